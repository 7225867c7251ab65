//! Whether the chip is there, set up, and allowed on the bus.
//!
//! Nothing else is done while the condition is other than `Ready`. It either names the request
//! that leads back there, or fails the call.

use super::request::{Board, Request, Result};
use crate::error::Error;
use crate::mode::private::Mode as _;
use crate::register::report::{Flags, Modes, Report};
use crate::register::{CanCtrl, Eflg, OpMode, ReadStatus};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Condition {
    Ready,

    /// This status could also have come from a chip that is reset or absent.
    Doubtful(ReadStatus),
    /// A check of the chip was begun and has not passed.
    Unchecked,
    /// In Configuration mode a chip that was reset looks like any other, but for its bit timing.
    TimingUnchecked,
    /// An overflow flag was seen and is to be cleared.
    Overflowed,

    /// The chip is bus-off in the mode that stays off the bus. Its unsent frames are counted first.
    BusOff,
    /// They are counted, and it is to be taken off the bus.
    Leaving,
    /// The request for that may or may not have reached it.
    MaybeLeft,
    /// It is off the bus until a restart.
    HeldOff,

    /// The user put it to sleep through a borrowed driver.
    Asleep,
    /// Part of a configuration was written. Writing a whole one mends that.
    Reconfiguring,
    /// A call that takes it out of its mode did not finish. Only a restart mends that.
    Interrupted,
    /// As `Interrupted`, and it may be starting up, when it must be left alone.
    Resetting,
}

impl Condition {
    /// The request that leads back to `Ready`, or why there is none. `eflg` is as last read.
    #[inline]
    pub(super) fn due<B: Board>(&mut self, eflg: Eflg) -> Result<Option<Request>, B> {
        let stays_off = B::Mode::STAYS_OFF;
        let (request, if_cut_short) = match *self {
            Self::Ready => return Ok(None),
            Self::Doubtful(status) => (Request::Confirm(status), Self::Unchecked),
            Self::TimingUnchecked if is_configuring::<B>() => {
                (Request::ReadTiming, Self::Unchecked)
            }
            Self::Unchecked | Self::TimingUnchecked => (Request::Report, Self::Unchecked),
            Self::Overflowed => (
                Request::ClearOverflow(eflg & Eflg::OVERFLOW),
                Self::Unchecked,
            ),
            Self::BusOff if stays_off => (Request::Status, Self::BusOff),
            Self::Leaving if stays_off => (Request::LeaveBus, Self::MaybeLeft),
            Self::MaybeLeft if stays_off => (Request::ReadCanctrl, Self::MaybeLeft),
            Self::HeldOff if stays_off => return Err(Error::BusOff),
            _ => return Err(Error::Interrupted),
        };
        *self = if_cut_short;
        Ok(Some(request))
    }

    /// Whether a report shows a chip that is there and in the driver's mode.
    #[inline]
    pub(crate) fn verdict<B: Board>(report: &Report) -> Result<(), B> {
        if report.modes.is_in(B::Mode::OP_MODE) {
            return Ok(());
        }
        match (mode_of(report.modes)?, B::Mode::OP_MODE) {
            // The bus may have woken it.
            (found, OpMode::Sleep) if found != OpMode::Configuration => Ok(()),
            _ => Err(Error::Reset),
        }
    }

    /// What is left to do once a report has passed.
    #[inline]
    pub(super) fn after_report<B: Board>(flags: Flags) -> Self {
        if flags.eflg.intersects(Eflg::OVERFLOW) {
            Self::Overflowed
        } else {
            Self::after_overflow::<B>(flags)
        }
    }

    /// What is left to do once no overflow flag is set.
    #[inline]
    pub(super) fn after_overflow<B: Board>(flags: Flags) -> Self {
        if B::Mode::STAYS_OFF && flags.eflg.contains(Eflg::TXBO) {
            Self::BusOff
        } else if is_configuring::<B>() {
            Self::TimingUnchecked
        } else {
            Self::Ready
        }
    }

    /// Takes the answer to [`Request::ReadCanctrl`]. A chip that still asks for Normal mode
    /// never heard of leaving, and may have sent frames since they were counted.
    pub(super) fn after_canctrl(canctrl: CanCtrl) -> Self {
        if canctrl.requests(OpMode::Normal) && canctrl.has_clkout_bits() {
            Self::BusOff
        } else {
            Self::Leaving
        }
    }

    /// Fails if the chip is known not to be in the driver's mode. It uses no SPI.
    #[inline]
    pub(crate) const fn usable<E>(self) -> core::result::Result<(), Error<E>> {
        match self {
            Self::Ready
            | Self::Doubtful(_)
            | Self::Unchecked
            | Self::TimingUnchecked
            | Self::Overflowed => Ok(()),
            Self::BusOff | Self::Leaving | Self::MaybeLeft | Self::HeldOff => Err(Error::BusOff),
            Self::Asleep | Self::Reconfiguring | Self::Interrupted | Self::Resetting => {
                Err(Error::Interrupted)
            }
        }
    }
}

#[inline]
pub(super) const fn is_configuring<B: Board>() -> bool {
    matches!(B::Mode::OP_MODE, OpMode::Configuration)
}

/// The chip's mode. Fails if no chip that the driver set up gives these bytes.
#[inline]
pub(crate) const fn mode_of<E>(modes: Modes) -> core::result::Result<OpMode, Error<E>> {
    match modes.actual() {
        Some(mode) => Ok(mode),
        None => Err(Error::NoChip {
            read: modes.canstat.bits(),
        }),
    }
}
