//! The machine that does whatever is due, and what each [`Request`] and its answer mean.

use super::condition::{Condition, is_configuring};
use super::request::{Board, Request, Result};
use super::state::{Machine, State};
use crate::chip::Features;
use crate::error::Error;
use crate::mode::private::Mode as _;
use crate::register::instruction::{Instruction, Packet, RxPacket};
use crate::register::{CanCtrl, Cnf2, OpMode};

#[derive(Debug)]
pub(crate) struct CatchUp {
    /// What to ask ahead of whatever is due.
    pub(super) urgent: Option<Request>,
    /// What to ask as soon as nothing is due.
    pub(super) wanted: Option<Request>,
    /// The request that is under way.
    request: Request,
    /// No further transaction is to be made.
    is_over: bool,
    packet: Packet,
    reread: Option<RxPacket>,
}

impl CatchUp {
    #[inline]
    pub(crate) const fn new(wanted: Option<Request>) -> Self {
        Self {
            urgent: None,
            wanted,
            request: Request::Status,
            is_over: false,
            packet: Packet::EMPTY,
            reread: None,
        }
    }

    /// Begins with `request`, whatever the chip's condition.
    pub(crate) const fn at_once(request: Request) -> Self {
        Self {
            urgent: Some(request),
            ..Self::new(None)
        }
    }
}

// A request whose guard is false is never made. The guards only keep its code out of such firmware,
// and the last arm of each match lists those requests.
impl Machine for CatchUp {
    #[inline]
    fn next<'a, B: Board>(
        &'a mut self,
        state: &'a mut State,
        board: &mut B,
    ) -> Result<Option<&'a mut [u8]>, B> {
        let request = match self.urgent.take() {
            None if self.is_over => None,
            None => state.due(board)?.or_else(|| self.wanted.take()),
            urgent => urgent,
        };
        let Some(request) = request else {
            return Ok(None);
        };
        self.request = request;
        let instruction = match request {
            Request::Report | Request::Confirm(_) => Instruction::READ_REPORT,
            Request::ClearOverflow(flags) => Instruction::clear(flags),
            Request::ReadTiming if is_configuring::<B>() => Instruction::read::<Cnf2>(),
            Request::Free(_) if !B::CHIP.buffer_instructions => {
                Instruction::clear(state.rx.buffer.flag())
            }
            Request::Discard if B::ASYNC => Instruction::clear(state.rx.buffer.flag()),
            Request::Reread if !B::CHIP.buffer_instructions => {
                return Ok(Some(
                    self.reread.insert(RxPacket::EMPTY).read(state.rx.buffer),
                ));
            }
            Request::LeaveBus if B::Mode::STAYS_OFF => leave_bus(B::CHIP),
            Request::ReadCanctrl if B::Mode::STAYS_OFF => Instruction::read::<CanCtrl>(),
            Request::Status | Request::Look => Instruction::READ_STATUS,
            Request::ReadTiming
            | Request::Free(_)
            | Request::Discard
            | Request::Reread
            | Request::LeaveBus
            | Request::ReadCanctrl => return Ok(None),
        };
        Ok(Some(self.packet.set(instruction)))
    }

    #[inline]
    fn answered<B: Board>(&mut self, state: &mut State, board: &mut B) -> Result<(), B> {
        match self.request {
            Request::Status | Request::Look => {
                if self.request == Request::Look {
                    state.rx.look_is_prompt();
                }
                state.saw_status::<B>(self.packet.status())?;
            }
            Request::Report | Request::Confirm(_) => {
                state.saw_report::<B>(&self.packet.answer().report())?;
                if let Request::Confirm(status) = self.request {
                    state.tx.saw(status);
                }
            }
            Request::ClearOverflow(_) => {
                state.rx.checked();
                state.condition = Condition::after_overflow::<B>(state.flags);
            }
            Request::ReadTiming if is_configuring::<B>() => {
                if self.packet.answer().register::<Cnf2>() != state.settings.cnf.cnf2 {
                    return Err(state.chip_failed::<B>(Error::Reset));
                }
                state.condition = Condition::Ready;
            }
            Request::Free(cue) if !B::CHIP.buffer_instructions => {
                state.rx.freed(cue, &state.enables, board)?
            }
            Request::Discard if B::ASYNC => state.rx.discarded(),
            Request::Reread if !B::CHIP.buffer_instructions => {
                if let Some(packet) = &mut self.reread {
                    state.rx.compare(packet);
                }
            }
            Request::LeaveBus if B::Mode::STAYS_OFF => state.condition = Condition::HeldOff,
            Request::ReadCanctrl if B::Mode::STAYS_OFF => {
                state.condition = Condition::after_canctrl(self.packet.answer().register());
            }
            Request::ReadTiming
            | Request::Free(_)
            | Request::Discard
            | Request::Reread
            | Request::LeaveBus
            | Request::ReadCanctrl => {}
        }
        Ok(())
    }

    #[inline]
    fn failed<E>(&mut self, state: &mut State, error: E) -> Error<E> {
        self.wanted = None;
        self.urgent = state.rx.request_failed(self.request);
        // A chip that has left the bus by a reset must be left alone to start up.
        self.is_over = self.request == Request::LeaveBus;
        Error::Spi(error)
    }
}

/// The instruction that takes a chip off the bus at once.
fn leave_bus(chip: Features) -> Instruction {
    if chip.aborts_any_frame {
        let abort_and_configure = CanCtrl::ABAT.with_reqop(OpMode::Configuration);
        Instruction::modify(CanCtrl::REQOP | CanCtrl::ABAT, abort_and_configure)
    } else {
        // A frame that cannot be aborted would hold a change of mode back.
        Instruction::RESET
    }
}
