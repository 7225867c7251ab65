//! The four registers that together tell how the chip is doing.

use super::control::{CanCtrl, CanStat};
use super::flags::{CanIntf, Eflg};
use crate::mode::private::OpMode;

/// What has happened: CANINTF and EFLG.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Flags {
    pub(crate) canintf: CanIntf,
    pub(crate) eflg: Eflg,
}

/// The chip's mode and the request for one: CANSTAT and CANCTRL.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Modes {
    pub(crate) canstat: CanStat,
    pub(crate) canctrl: CanCtrl,
}

/// Both of those. The four registers follow each other, and so take one READ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Report {
    pub(crate) flags: Flags,
    pub(crate) modes: Modes,
}

impl Report {
    #[inline]
    pub(crate) const fn from_bytes([canintf, eflg, canstat, canctrl]: [u8; 4]) -> Self {
        Self {
            flags: Flags {
                canintf: CanIntf::from_bits_retain(canintf),
                eflg: Eflg::from_bits_retain(eflg),
            },
            modes: Modes::from_bytes([canstat, canctrl]),
        }
    }
}

impl Modes {
    #[inline]
    pub(super) const fn from_bytes([canstat, canctrl]: [u8; 2]) -> Self {
        Self {
            canstat: CanStat::from_bits_retain(canstat),
            canctrl: CanCtrl::from_bits_retain(canctrl),
        }
    }

    /// The chip's mode. `None` if these bytes cannot have come from a chip that the driver set up.
    #[inline]
    pub(crate) const fn actual(self) -> Option<OpMode> {
        if self.canctrl.has_clkout_bits() {
            self.canstat.valid_mode()
        } else {
            None
        }
    }

    /// Whether [`actual`](Self::actual) is `mode`.
    #[inline]
    pub(crate) const fn is_in(self, mode: OpMode) -> bool {
        self.canctrl.has_clkout_bits() && self.canstat.shows(mode)
    }

    /// Whether the chip is in the state that a reset leaves it in.
    pub(crate) const fn is_after_reset(self) -> bool {
        let canctrl = self.canctrl.with_reqop(OpMode::Configuration);
        self.canstat.shows(OpMode::Configuration)
            && self.canstat.icod() == 0
            && canctrl.bits() == CanCtrl::AFTER_RESET.bits()
    }
}
