//! Following the chip's error state, to tell when frames are not getting out. No I/O.

use super::outcome::Error;
use crate::health::ErrorState;
use crate::machine::interrupts::Errif;
use crate::register::report::Flags;
use crate::register::{CanInte, CanIntf, Eflg, Tec};

/// Whether frames are getting out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Sending {
    Moving,
    /// The chip is error-passive, which may be left over from earlier trouble. Its next bus error
    /// will tell.
    Watched,
    /// It has failed since, and TEC was then this.
    Failing(Tec),
    /// It has failed again with TEC unchanged, as an error-passive node does when nobody acknowledges
    /// it. That can go on for ever, and only errors of another kind lead to bus-off.
    Alone(Tec),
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

    /// Takes the error flags of a chip that has frames to send, or none. Returns whether TEC is to be
    /// read and given to [`failed_again`](Self::failed_again).
    pub(super) fn saw(&mut self, flags: Flags, has_frames: bool) -> bool {
        self.state = Some(ErrorState::from_eflg(flags.eflg));
        let is_passive = flags.eflg.contains(Eflg::TXEP) && !flags.eflg.contains(Eflg::TXBO);
        self.was_warned = flags.eflg & (Eflg::TXWAR | Eflg::TXBO) == Eflg::TXWAR;
        match self.sending {
            _ if !is_passive || !has_frames => self.sending = Sending::Moving,
            Sending::Moving => self.sending = Sending::Watched,
            _ => return flags.canintf.contains(CanIntf::MERRF),
        }
        false
    }

    pub(super) fn failed_again(&mut self, tec: Tec) {
        self.sending = match self.sending {
            Sending::Failing(before) | Sending::Alone(before) if before == tec => {
                Sending::Alone(tec)
            }
            _ => Sending::Failing(tec),
        };
    }

    /// The error interrupts that are worth waking for.
    pub(super) fn sources(&self, errif: Errif) -> CanInte {
        match self.sending {
            Sending::Watched => CanInte::ERRIE | CanInte::MERRE,
            // Where ERRIF cannot be cleared, only MERRF can tell of bus-off, which may be over in 1,408
            // bit times. That is worth an interrupt at every retry.
            Sending::Alone(_) if errif != Errif::Clears => CanInte::MERRE,
            _ => CanInte::ERRIE,
        }
    }

    /// Why frames are not getting out, if they are not.
    pub(super) fn trouble(&self) -> Option<Error> {
        match (self.state, self.sending) {
            (Some(ErrorState::BusOff), _) => Some(Error::BusOff),
            (_, Sending::Failing(_) | Sending::Alone(_)) => Some(Error::NoAck),
            _ => None,
        }
    }
}
