//! The task that serves the queues.

use core::future::{pending, poll_fn};
use core::mem::take;
use core::pin::{Pin, pin};
use core::task::Poll;

use embedded_hal_async::{delay::DelayNs, spi::SpiDevice};

use super::asynch::service::Service as Runner;
use super::clock::Clock;
use super::outcome::Work;
use super::store::{Store, View};
use super::supervisor::Stage;
use crate::asynch::driver::Driver;
use crate::asynch::hal::IntLine;
use crate::chip::{Chip, Suits};
use crate::config::Config;
use crate::error::Error;
use crate::mode::{Mode, Receives};

/// Why a wait has ended.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Woken {
    /// The chip or the application wants something.
    Called,
    /// The same, and the runner never slept.
    AtOnce,
    Stop,
    Timer,
    IntUnreadable,
}

impl<C: Chip, SPI: SpiDevice, M: Mode, INT: IntLine, K: Clock>
    Runner<'_, Driver<C, SPI, M, INT>, K>
{
    /// Serves the queues until [`Queues::stop`](super::Queues::stop), and keeps the chip working.
    ///
    /// - It looks at a silent chip every 100 ms, or at [the interval](Self::with_check_interval) that you
    ///   set, as a chip that was reset leaves INT high.
    /// - It repeats a service call that an SPI error has ended. After three in a row, or any other fault,
    ///   it restarts the chip with `config`. That includes bus-off in `NormalUntilBusOff` mode.
    /// - If the chip is absent, or a restart does not help, it keeps trying, with pauses that grow to the
    ///   same interval.
    ///
    /// So a node is receiving again within 200 ms of the end of a brown-out. The software queues keep
    /// their frames. While the chip is out, a wait to send fails with the fault. Up to three frames in
    /// the chip are lost to a restart, and each sender's next `flush` says so.
    ///
    /// The application receives each fault once, at its place among the frames, where it stands for those
    /// that the chip missed. So it also receives [`Error::BusOff`] in `Normal` mode, though the chip
    /// comes back from that by itself, and [`Error::Overrun`] for a restart after SPI errors.
    ///
    /// The future can be dropped as that of [`run`](Self::run) can. If it is dropped or stopped during a
    /// restart, the next `supervise` finishes that.
    pub async fn supervise<S: Suits<C>>(&mut self, config: &Config<S>, delay: &mut impl DelayNs)
    where
        M: Receives,
    {
        self.supervisor.switch_on();
        loop {
            let is_serving = self.supervisor.stage() == Stage::Serving;
            if !is_serving {
                self.driver.end_dropped_call(delay).await;
            }
            let timer = pin!(delay.delay_ms(self.supervisor.wait_ms()));
            let woken = if is_serving {
                self.serve_until(timer).await
            } else {
                Ok(wait_for_timer(self.store, timer).await)
            };
            match woken {
                Ok(Woken::Stop) => return,
                Ok(_) if is_serving => self.must_look = true,
                Ok(_) => drop(self.advance_restart(config).await),
                // The supervisor has taken note, and the application has been told.
                Err(_) => yield_now().await,
            }
        }
    }

    /// Serves the queues until [`Queues::stop`](super::Queues::stop) or a fault. While there is nothing to
    /// do it sleeps on INT, with no SPI traffic. Most firmware wants [`supervise`](Self::supervise).
    ///
    /// The future can be dropped at any moment. Each frame to send still goes out once, provided that
    /// this runner runs again or is freed. If the chip is restarted first, a frame that was on its way
    /// there is not sent again, and `flush` says that it may be lost. A received frame that is being read
    /// just then can be lost, and is reported as `Overrun`. `stop` never loses one.
    ///
    /// # Errors
    /// As [`service`](Self::service). Deal with it, for example with `driver_mut().restart(..)`, and
    /// run again; the queues keep their frames.
    pub async fn run(&mut self) -> Result<(), Error<SPI::Error>>
    where
        M: Receives,
    {
        self.supervisor.switch_off();
        self.serve_until(pin!(pending())).await.map(drop)
    }

    /// Serves the queues until they are stopped, `timer` ends during a sleep, or a call fails.
    async fn serve_until(
        &mut self,
        mut timer: Pin<&mut impl Future<Output = ()>>,
    ) -> Result<Woken, Error<SPI::Error>>
    where
        M: Receives,
    {
        let mut woken = self.called_or_stopped();
        while woken == Woken::Called {
            woken = match self.service().await? {
                Work::Done => self.sleep(timer.as_mut()).await,
                Work::Remaining => Woken::AtOnce,
            };
            if woken == Woken::AtOnce {
                // An SPI device that never waits would otherwise keep other tasks from running.
                yield_now().await;
                woken = self.called_or_stopped();
            }
        }
        match woken {
            Woken::IntUnreadable => return Err(self.tell_of(Error::IntPin)),
            Woken::Stop => self.pause(),
            _ => {}
        }
        Ok(woken)
    }

    fn called_or_stopped(&self) -> Woken {
        match self.store.with(|view| take(&mut view.control.stop)) {
            Some(true) => Woken::Stop,
            _ => Woken::Called,
        }
    }

    /// Sleeps until the chip or the application wants something, or `timer` ends.
    async fn sleep(&mut self, mut timer: Pin<&mut impl Future<Output = ()>>) -> Woken {
        let store = self.store;
        let mut int = pin!(self.driver.board.int.sleep());
        let mut is_first_poll = true;
        poll_fn(|cx| {
            let called = if take(&mut is_first_poll) {
                Woken::AtOnce
            } else {
                Woken::Called
            };
            if let Poll::Ready(result) = int.as_mut().poll(cx) {
                return Poll::Ready(result.map_or(Woken::IntUnreadable, |()| called));
            }
            let woken = store.poll(cx, |View { control, .. }| {
                control.runner.register(cx.waker());
                if take(&mut control.stop) {
                    Poll::Ready(Woken::Stop)
                } else if control.kicked {
                    Poll::Ready(called)
                } else {
                    Poll::Pending
                }
            });
            if woken.is_ready() {
                woken
            } else {
                timer.as_mut().poll(cx).map(|()| Woken::Timer)
            }
        })
        .await
    }
}

/// Waits until `timer` ends or the queues are stopped.
async fn wait_for_timer<T>(
    store: &dyn Store<T>,
    mut timer: Pin<&mut impl Future<Output = ()>>,
) -> Woken {
    poll_fn(|cx| {
        let stopped = store.poll(cx, |View { control, .. }| {
            control.runner.register(cx.waker());
            if take(&mut control.stop) {
                Poll::Ready(Woken::Stop)
            } else {
                Poll::Pending
            }
        });
        if stopped.is_ready() {
            stopped
        } else {
            timer.as_mut().poll(cx).map(|()| Woken::Timer)
        }
    })
    .await
}

/// Lets the executor run its other tasks once.
async fn yield_now() {
    let mut yielded = false;
    poll_fn(|cx| {
        if core::mem::replace(&mut yielded, true) {
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}
