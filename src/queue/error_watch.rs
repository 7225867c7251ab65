//! Following the chip's error state, to tell when frames are not getting out. No I/O.

use super::outcome::Error;
use crate::health::ErrorState;
use crate::register::report::Flags;
use crate::register::{CanInte, CanIntf, Eflg};

/// Whether frames are getting out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Sending {
    Moving,
    /// The chip is error-passive, which may be left over from earlier trouble. Its next bus error
    /// will tell.
    Watched,
    /// It has failed since. A node that nobody acknowledges can go on so for ever.
    Failing,
}

#[derive(Debug)]
pub(super) struct ErrorWatch {
    /// `None` if a change may have gone unseen.
    state: Option<ErrorState>,
    sending: Sending,
    /// The flags last read showed TEC at the warning level or above, and no bus-off.
    was_warned: bool,
}

impl ErrorWatch {
    pub(super) const fn new() -> Self {
        Self {
            state: None,
            sending: Sending::Moving,
            was_warned: false,
        }
    }

    /// Whether INT will tell of any change. An improvement need not interrupt, so every state but the
    /// best has to be read at each service call.
    pub(super) fn is_calm(&self) -> bool {
        self.state == Some(ErrorState::Active)
    }

    /// The flags must be read again.
    pub(super) fn forget(&mut self) {
        self.state = None;
    }

    pub(super) fn frame_sent(&mut self) {
        self.sending = Sending::Moving;
    }

    /// Whether TEC has fallen below the warning level since the flags were last read, other than from a
    /// bus-off that was seen.
    pub(super) fn has_warning_ended(&self, flags: Flags) -> bool {
        self.was_warned && !flags.eflg.intersects(Eflg::TXWAR | Eflg::TXBO)
    }

    /// Takes the error flags of a chip that has frames to send, or none.
    pub(super) fn saw(&mut self, flags: Flags, has_frames: bool) {
        self.state = Some(ErrorState::from_eflg(flags.eflg));
        let is_passive = flags.eflg.contains(Eflg::TXEP) && !flags.eflg.contains(Eflg::TXBO);
        self.was_warned = flags.eflg & (Eflg::TXWAR | Eflg::TXBO) == Eflg::TXWAR;
        self.sending = match self.sending {
            _ if !is_passive || !has_frames => Sending::Moving,
            Sending::Moving => Sending::Watched,
            _ if flags.canintf.contains(CanIntf::MERRF) => Sending::Failing,
            unchanged => unchanged,
        };
    }

    /// The error interrupts that are worth waking for.
    ///
    /// Where ERRIF cannot be cleared, `Enables` puts MERRE in place of ERRIE. A failing node then
    /// interrupts at every retry, but nothing else would tell of its bus-off.
    pub(super) fn sources(&self) -> CanInte {
        match self.sending {
            Sending::Watched => CanInte::ERRIE | CanInte::MERRE,
            Sending::Moving | Sending::Failing => CanInte::ERRIE,
        }
    }

    /// Why frames are not getting out, if they are not.
    pub(super) fn trouble(&self) -> Option<Error> {
        match (self.state, self.sending) {
            (Some(ErrorState::BusOff), _) => Some(Error::BusOff),
            (_, Sending::Failing) => Some(Error::NoAck),
            _ => None,
        }
    }
}
