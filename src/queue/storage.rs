//! The storage that the user owns, and what can be asked of it directly.

use core::cell::RefCell;
use core::future::poll_fn;
use core::task::Poll;

use critical_section::Mutex;
use embedded_can::Id;
use heapless::{Deque, Vec};

use super::handles::{Receiver, Sender};
use super::incoming::Slot;
use super::opaque::opaque;
use super::outcome::Error;
use super::outgoing::Answer;
use super::port::Port;
use super::store::{Control, Job, Store, View};
use crate::frame::Frame;
use crate::health::ErrorState;

/// Room for `RX` received frames, `TX` frames to send, and `ANSWERS` answers to remote frames.
/// `T` is the type of the timestamps.
///
/// A queued frame takes 16 bytes, and a received one its timestamp too. One
/// [`Service`](super::Service) or [`Runner`](super::Runner) serves it at a time.
#[doc(alias("BufferedCan", "buffered", "split"))]
pub struct Queues<const RX: usize, const TX: usize, const ANSWERS: usize = 0, T = ()>(
    Mutex<RefCell<Inner<RX, TX, ANSWERS, T>>>,
);

struct Inner<const RX: usize, const TX: usize, const ANSWERS: usize, T> {
    rx: Deque<Slot<T>, RX>,
    tx: Deque<Frame, TX>,
    answers: Vec<Answer, ANSWERS>,
    control: Control,
}

/// How full the queues are, and what has gone wrong so far. The counts wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Status {
    /// Frames waiting to be received.
    pub rx_len: usize,
    /// Room for more of them.
    pub rx_free: usize,
    /// Frames waiting to go to the chip.
    pub tx_len: usize,
    /// Room for more of them.
    pub tx_free: usize,
    /// Frames in the chip and not yet delivered, at the last service.
    pub tx_in_chip: usize,
    /// The error state at the last service.
    pub state: ErrorState,
    /// Frames dropped because the receive queue was full.
    pub dropped: u32,
    /// Times that the chip dropped frames, or may have, because it was served too late.
    pub overruns: u32,
    /// Service calls that failed.
    pub faults: u32,
    /// Frames that [`Queues::cancel_tx`] withdrew and that never got out.
    pub cancelled: u32,
}

impl<const RX: usize, const TX: usize, const ANSWERS: usize, T: Send> Queues<RX, TX, ANSWERS, T> {
    /// Empty queues. `RX` and `TX` must be at least 1.
    pub const fn new() -> Self {
        let inner = Inner {
            rx: Deque::new(),
            tx: Deque::new(),
            answers: Vec::new(),
            control: Control::new(),
        };
        Self(Mutex::new(RefCell::new(inner)))
    }

    /// A handle for a task that sends. There can be several.
    ///
    /// It wakes a [`Runner`](super::Runner). With a [`Service`](super::Service), send through a
    /// [`port`](Self::port).
    #[doc(alias("split", "writer"))]
    pub fn sender(&self) -> Sender<'_, T> {
        Sender::new(self)
    }

    /// The handle for the task that receives. With several, each frame goes to one of them.
    #[doc(alias("split", "reader"))]
    pub fn receiver(&self) -> Receiver<'_, T> {
        Receiver::new(self)
    }

    /// The handle for blocking code.
    ///
    /// `kick` must make [`Service::service`](super::Service::service) run soon, usually by pending
    /// the interrupt. It is called when a frame is queued that the chip's INT would not fetch,
    /// and as a wait to send begins.
    pub fn port<K: FnMut()>(&self, kick: K) -> Port<'_, K, fn(), T> {
        Port::new(self, kick)
    }

    /// Fill levels, the error state and counts of what was lost.
    pub fn status(&self) -> Status {
        self.with(
            |View {
                 rx, tx, control, ..
             }| Status {
                rx_len: rx.storage_len(),
                rx_free: RX - rx.storage_len(),
                tx_len: tx.storage_len(),
                tx_free: TX - tx.storage_len(),
                tx_in_chip: control.outgoing.progress.in_chip.into(),
                state: control.state,
                dropped: control.incoming.dropped,
                overruns: control.incoming.overruns,
                faults: control.incoming.faults,
                cancelled: control.outgoing.cancelled,
            },
        )
    }

    /// Drops the received frames and the losses between them. Returns how many frames.
    pub fn clear_rx(&self) -> usize {
        self.with(|view| view.control.incoming.clear(view.rx))
    }

    /// Drops the frames waiting to go to the chip, and returns how many. Up to three that are in the
    /// chip, or being loaded, go out all the same; [`cancel_tx`](Self::cancel_tx) withdraws those too.
    /// A flush that is waiting for a dropped frame ends in [`Cancelled`](crate::Error::Cancelled).
    pub fn clear_tx(&self) -> usize {
        self.with(|view| view.control.outgoing.clear(view.tx))
    }

    /// Withdraws every frame queued so far, in the chip too. Frames queued later are untouched.
    ///
    /// A flush that is waiting for one of the frames ends in [`Cancelled`](crate::Error::Cancelled), and
    /// [`Status::cancelled`] counts those that never got out. A flush that begins afterwards ends once
    /// that count is complete.
    ///
    /// The next service call aborts the frames in the chip, with any answers to remote frames that are
    /// among them. This wakes a [`Runner`](super::Runner); with a [`Service`](super::Service), use
    /// [`Port::cancel_tx`]. A frame that is on the wire by then is not cut short. The service has no
    /// clock, so it polls the chip until such a frame must have ended. That takes 192 bit times at the
    /// fastest SPI clock and a few times as long on most hosts. Reception goes on meanwhile.
    ///
    /// **An MCP2510 cannot abort a frame that has made an attempt**, nor any chip one whose attempt never
    /// ends, as on a stuck bus. The service then resets the chip, so that the frame never goes out, and
    /// fails with [`Reset`](crate::Error::Reset). `supervise` or a `restart` brings it back. A frame that
    /// gets out just before that reset is counted all the same. If SPI fails during that reset, the frames in
    /// the chip are not counted, and the next flush fails, as they can get out until the restart.
    ///
    /// ```
    /// use mcp251x::{Frame, queue::Queues};
    ///
    /// static QUEUES: Queues<8, 8> = Queues::new();
    /// QUEUES.sender().try_transmit(&Frame::standard(0x200, &[100])?)?;
    /// QUEUES.cancel_tx();
    /// assert_eq!(QUEUES.status().cancelled, 1);
    /// # Ok::<(), mcp251x::queue::Error>(())
    /// ```
    #[doc(alias = "abort")]
    pub fn cancel_tx(&self) {
        self.with(|mut view| view.cancel_tx());
    }

    /// Answers remote frames for `id` with `data` from now on, ahead of the send queue.
    ///
    /// Requests that come before an answer has gone to the chip share it. They are also received,
    /// unless the software filter drops them.
    ///
    /// ```
    /// use mcp251x::{StandardId, queue::Queues};
    ///
    /// static QUEUES: Queues<8, 8, 2> = Queues::new();
    /// QUEUES.set_answer(StandardId::new(0x301).unwrap(), &[21, 5])?;
    /// # Ok::<(), mcp251x::queue::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Full`](crate::Error::Full) if the table holds `ANSWERS` other identifiers,
    /// [`TooLong`](crate::Error::TooLong).
    pub fn set_answer(&self, id: impl Into<Id>, data: &[u8]) -> Result<(), Error> {
        let frame = Frame::new(id, data).map_err(|_| Error::TooLong)?;
        let stored = self.locked(|Inner { answers, .. }| {
            match answers
                .iter_mut()
                .find(|answer| answer.frame.id() == frame.id())
            {
                Some(answer) => answer.frame = frame,
                None => return answers.push(Answer { frame, due: false }).is_ok(),
            }
            true
        });
        if stored { Ok(()) } else { Err(Error::Full) }
    }

    /// Stops answering for `id`. Returns whether there was an answer.
    pub fn remove_answer(&self, id: impl Into<Id>) -> bool {
        let id = id.into();
        self.locked(|Inner { answers, .. }| {
            let before = answers.len();
            answers.retain(|answer| answer.frame.id() != id);
            answers.len() != before
        })
    }

    /// Takes the oldest change of the error state. The last eight are kept.
    ///
    /// The chip need not signal a change for the better, so one is seen at the next service call.
    /// On a node with no traffic of its own, [`kick`](Self::kick) until the state is active.
    pub fn next_state_change(&self) -> Option<ErrorState> {
        self.with(|view| view.control.changes.pop_front())
    }

    /// Waits for what [`next_state_change`](Self::next_state_change) takes. Safe to drop.
    pub async fn wait_for_state_change(&self) -> ErrorState {
        let store: &dyn Store<T> = self;
        poll_fn(|cx| {
            store.poll(cx, |View { control, .. }| {
                match control.changes.pop_front() {
                    Some(state) => Poll::Ready(state),
                    None => {
                        control.watchers.register(cx.waker());
                        Poll::Pending
                    }
                }
            })
        })
        .await
    }

    /// Makes a [`Runner`](super::Runner) look at the chip once.
    ///
    /// A chip that was reset leaves INT high, so call this now and then to learn of that in a
    /// quiet spell, unless `supervise` does it for you. With a [`Service`](super::Service), pend its
    /// interrupt instead.
    pub fn kick(&self) {
        self.with(|view| view.control.kick_for_look());
    }

    /// Makes a runner's `run` or `supervise` return, between two SPI transactions. Queued
    /// frames stay for the next run. If no runner is running, the next one returns at once.
    pub fn stop(&self) {
        self.with(|View { control, .. }| {
            control.stop = true;
            control.runner.wake();
        });
    }

    fn locked<R: Default>(&self, f: impl FnOnce(&mut Inner<RX, TX, ANSWERS, T>) -> R) -> R {
        critical_section::with(|cs| {
            let inner = self.0.borrow(cs).try_borrow_mut();
            inner.map(|mut inner| f(&mut inner)).unwrap_or_default()
        })
    }

    fn with<R: Default>(&self, f: impl FnOnce(View<'_, T>) -> R) -> R {
        let store: &dyn Store<T> = self;
        store.with(f).unwrap_or_default()
    }
}

impl<const RX: usize, const TX: usize, const ANSWERS: usize, T: Send> Store<T>
    for Queues<RX, TX, ANSWERS, T>
{
    fn lock(&self, job: &mut dyn Job<T>) {
        self.locked(|inner| {
            job.run(View {
                rx: &mut inner.rx,
                tx: &mut inner.tx,
                answers: &mut inner.answers,
                control: &mut inner.control,
            });
        });
    }
}

impl<const RX: usize, const TX: usize, const ANSWERS: usize, T: Send> Default
    for Queues<RX, TX, ANSWERS, T>
{
    fn default() -> Self {
        Self::new()
    }
}

opaque!("Queues", [const RX: usize, const TX: usize, const ANSWERS: usize, T] Queues<RX, TX, ANSWERS, T>);
