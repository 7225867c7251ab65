//! Changing mode.

use super::hal::{DelayNs, IntLine, SpiDevice, flavour, only_if};
use super::handle::{Consumed, Driver, Result};
use super::link::Link;
use crate::chip::Chip;
use crate::error::{Error, Failure};
use crate::machine::condition::{Condition, mode_of};
use crate::machine::patience::{MODE_POLL_US, Patience};
use crate::machine::request::Request;
use crate::mode::{Configuration, ListenOnly, Loopback, Mode, Normal, NormalUntilBusOff, Sleep};
use crate::register::instruction::Instruction;
use crate::register::{CanCtrl, CanIntf, Cnf2, OpMode};

#[flavour]
impl<C: Chip, SPI: SpiDevice, M: Mode, INT: IntLine> Driver<C, SPI, M, INT> {
    /// Joins the bus.
    ///
    /// Like every mode change, it wakes a sleeping chip, waits for the frames being sent
    /// in the old mode, and is confirmed within the [mode timeout](crate::Config::with_mode_timeout).
    ///
    /// # Errors
    /// [`Error::ModeTimeout`], usually because a frame cannot get out. The driver comes back, and
    /// the request is withdrawn.
    #[doc(alias("enable", "start"))]
    pub async fn into_normal(
        self,
        delay: &mut impl DelayNs,
    ) -> Consumed<Driver<C, SPI, Normal, INT>, Self, SPI> {
        self.into_mode(delay).await
    }

    /// Joins the bus, to leave it at bus-off until [`restart`](Self::restart).
    ///
    /// At bus-off the frames not yet sent are dropped, and [`pending`](Self::pending) goes on
    /// saying how many they were. An MCP2510 is held off by a reset, which also resets its pins.
    ///
    /// # Errors
    /// As [`into_normal`](Self::into_normal).
    pub async fn into_normal_until_bus_off(
        self,
        delay: &mut impl DelayNs,
    ) -> Consumed<Driver<C, SPI, NormalUntilBusOff, INT>, Self, SPI> {
        self.into_mode(delay).await
    }

    /// Listens without driving the bus.
    ///
    /// # Errors
    /// As [`into_normal`](Self::into_normal).
    #[doc(alias("set_silent", "silent"))]
    pub async fn into_listen_only(
        self,
        delay: &mut impl DelayNs,
    ) -> Consumed<Driver<C, SPI, ListenOnly, INT>, Self, SPI> {
        self.into_mode(delay).await
    }

    /// Leaves the bus, and receives its own frames.
    ///
    /// # Errors
    /// As [`into_normal`](Self::into_normal).
    #[doc(alias = "set_loopback")]
    pub async fn into_loopback(
        self,
        delay: &mut impl DelayNs,
    ) -> Consumed<Driver<C, SPI, Loopback, INT>, Self, SPI> {
        self.into_mode(delay).await
    }

    /// Leaves the bus to be configured.
    ///
    /// # Errors
    /// As [`into_normal`](Self::into_normal).
    pub async fn into_configuration(
        self,
        delay: &mut impl DelayNs,
    ) -> Consumed<Driver<C, SPI, Configuration, INT>, Self, SPI> {
        self.into_mode(delay).await
    }

    /// Stops the oscillator. Any other mode change wakes the chip. The bus wakes it too, with
    /// [`Interrupts::WAKE`](crate::Interrupts::WAKE) or in [`wait_for_wake`](Self::wait_for_wake).
    /// For a driver that cannot be moved, there is [`sleep`](Self::sleep).
    ///
    /// With `Interrupts::WAKE` the bus can wake the chip from the moment that it sleeps, so a host that
    /// runs from CLKOUT gets its clock back. A chip that traffic wakes at once counts as having slept.
    ///
    /// ```
    /// # mod doc { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/support/doc.rs")); } use doc::*;
    /// # let (bus, _chip, can, mut delay) = normal();
    /// let mut asleep = can.into_sleep(&mut delay)?;
    /// # bus.send_at(bus.now() + core::time::Duration::from_millis(1), &mcp251x::Frame::standard(1, &[])?);
    /// asleep.wait_for_wake(&mut delay)?;
    /// let can = asleep.into_normal(&mut delay)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`into_normal`](Self::into_normal).
    pub async fn into_sleep(
        self,
        delay: &mut impl DelayNs,
    ) -> Consumed<Driver<C, SPI, Sleep, INT>, Self, SPI> {
        self.into_mode(delay).await
    }

    async fn into_mode<To: Mode>(
        mut self,
        delay: &mut impl DelayNs,
    ) -> Consumed<Driver<C, SPI, To, INT>, Self, SPI> {
        match self.change::<To>(delay).await {
            Ok(()) => Ok(self.rebuild(|int| (int, ())).0),
            Err(error) => Err(Failure {
                error,
                returned: self,
            }),
        }
    }

    async fn change<To: Mode>(&mut self, delay: &mut impl DelayNs) -> Result<(), SPI> {
        self.state.condition.usable()?;
        only_if!(is::<M>(OpMode::Sleep), self.wake(delay))?;
        // In Configuration mode, the look at the bit timing that precedes each request is the check.
        only_if!(!is::<M>(OpMode::Configuration), self.ask(Request::Report))?;
        let result = self.arrive::<To>(delay).await;
        if needs_withdrawing(&result) {
            if let Err(error) = self.withdraw::<To>(delay).await {
                self.state.condition = Condition::Interrupted;
                return result.map_err(|first| not_withdrawn(first, error));
            }
        }
        result
    }

    /// Takes a chip that is awake to mode `To`, with the interrupts that belong there.
    pub(super) async fn arrive<To: Mode>(&mut self, delay: &mut impl DelayNs) -> Result<(), SPI> {
        // A driver in Configuration mode has seen its unread frames outlast one change already.
        let unread = if is::<M>(OpMode::Configuration) {
            CanIntf::empty()
        } else {
            self.state.rx.full()
        };
        self.state.rx.forget();
        self.state.tx.forget_contents();
        only_if!(is::<To>(OpMode::Sleep), self.fall_asleep(unread, delay))?;
        only_if!(!is::<To>(OpMode::Sleep), self.enter(To::OP_MODE, delay))?;
        only_if!(
            !is::<To>(OpMode::Sleep) && (!is::<M>(OpMode::Configuration) || To::STAYS_OFF),
            self.settle_in::<To>(unread)
        )
    }

    /// Reports those of the `unread` frames that are gone, since the data sheet does not say that they
    /// outlast a change of mode. Then gives INT the sources that it has in mode `To`.
    pub(super) async fn settle_in<To: Mode>(&mut self, unread: CanIntf) -> Result<(), SPI> {
        if !unread.is_empty() {
            let status = self.link.read_status().await?;
            self.state.rx.frames_removed(unread, status.full());
        }
        self.arm_in::<To>(self.state.enables.chosen).await
    }

    /// Takes back a request for mode `To`, which the chip may have met at the last moment.
    pub(super) async fn withdraw<To: Mode>(&mut self, delay: &mut impl DelayNs) -> Result<(), SPI> {
        // A chip that has been woken waits in Listen-only.
        let before = if is::<M>(OpMode::Sleep) {
            OpMode::ListenOnly
        } else {
            M::OP_MODE
        };
        only_if!(is::<To>(OpMode::Sleep), self.withdraw_sleep(before, delay))?;
        self.enter(before, delay).await?;
        only_if!(
            is::<To>(OpMode::Sleep) || To::STAYS_OFF || M::STAYS_OFF,
            self.arm(self.state.enables.chosen)
        )
    }

    /// Requests any mode but Sleep, until the chip shows it or the mode timeout has passed.
    pub(super) async fn enter(
        &mut self,
        mode: OpMode,
        delay: &mut impl DelayNs,
    ) -> Result<(), SPI> {
        let settings = &self.state.settings;
        let mut patience = Patience::new(settings.timeout_ms);
        let mut last_request = None;
        let mut in_time = true;
        // The request is repeated, as chips have been seen to ignore one.
        while let Some(request) = self.link.approach::<C>(mode, settings.cnf.cnf2).await? {
            if last_request.replace(request) != Some(request) {
                continue;
            }
            if !in_time {
                return Err(Error::ModeTimeout { requested: mode });
            }
            delay.delay_ns(patience.pause_ns(MODE_POLL_US)).await;
            in_time = !patience.is_over();
        }
        Ok(())
    }
}

#[flavour]
impl<SPI: SpiDevice> Link<SPI> {
    /// Takes one step towards `mode`. Returns the mode that it has requested, or `None` if the chip is
    /// there.
    ///
    /// A chip that was reset has no bit timing, and must not be let out of Configuration mode. So
    /// for any other mode, CNF2 is compared with `cnf2` before each request and after the last.
    pub(super) async fn approach<C: Chip>(
        &mut self,
        mode: OpMode,
        cnf2: Cnf2,
    ) -> Result<Option<OpMode>, SPI> {
        let modes = self.execute(Instruction::READ_MODES).await?.modes();
        let has_lost_timing = mode != OpMode::Configuration
            && self
                .execute(Instruction::read::<Cnf2>())
                .await?
                .register::<Cnf2>()
                != cnf2;
        if has_lost_timing {
            self.execute(request_for(OpMode::Configuration)).await?;
            mode_of(modes)?;
            return Err(Error::Reset);
        }
        if modes.is_in(mode) && modes.canctrl.requests(mode) {
            return Ok(None);
        }
        let needs_loopback_first = mode == OpMode::ListenOnly
            && !C::FEATURES.enters_listen_only_directly
            && !matches!(modes.actual(), Some(OpMode::Loopback | OpMode::ListenOnly));
        let request = if needs_loopback_first {
            OpMode::Loopback
        } else {
            mode
        };
        self.execute(request_for(request)).await?;
        Ok(Some(request))
    }
}

/// The instruction that requests `mode`.
#[inline]
pub(super) fn request_for(mode: OpMode) -> Instruction {
    Instruction::modify(CanCtrl::REQOP, CanCtrl::empty().with_reqop(mode))
}

/// Whether a change of mode that ended this way may have left its request standing.
#[inline]
pub(super) const fn needs_withdrawing<E>(result: &core::result::Result<(), Error<E>>) -> bool {
    !matches!(result, Ok(()) | Err(Error::Reset | Error::NoChip { .. }))
}

/// The error of a change that failed with `first`, when withdrawing it has failed with `second`.
#[inline]
pub(super) fn not_withdrawn<E>(first: Error<E>, second: Error<E>) -> Error<E> {
    match first {
        // This one would say that the request was withdrawn.
        Error::ModeTimeout { .. } => second,
        _ => first,
    }
}

#[inline]
const fn is<M: Mode>(mode: OpMode) -> bool {
    M::OP_MODE as u8 == mode as u8
}
