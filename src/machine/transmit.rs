//! How a frame is sent.
//!
//! 1. **Find room.** The driver remembers which buffers are free, so it reads a status only when it
//!    knows of none: once in three frames. `tx_buffers` picks the buffer and its priority.
//! 2. **Load** the part of the frame that the buffer does not hold already.
//! 3. **Start** it with RTS.
//!
//! A call that is cut short before step 3 has queued nothing. The buffer counts as pending from the
//! moment that the RTS is named, so a frame whose RTS fails or is dropped goes out once or not at
//! all, and no later frame can overwrite or overtake it.

use super::request::{Board, Result};
use super::state::{Machine, State};
use super::tx_buffers::{Goal, TxBuffers};
use crate::error::Error;
use crate::frame::Frame;
use crate::register::buffer_set::Rank;
use crate::register::instruction::{Command, Instruction, LoadPacket};

/// Puts one frame in the FIFO, if there is room.
#[derive(Debug)]
pub(crate) struct Transmit<'a> {
    frame: &'a Frame,
    stage: Stage,
    /// The buffer and priority that the frame gets, from `Loading` on.
    rank: Rank,
    load: Option<LoadPacket>,
    command: Command,
}

/// The instruction that was named last.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    Begin,
    /// A status, to learn which buffers are free.
    Asking,
    Loading,
    /// The clearing of the driver's mark, before the first use of the buffer that has it.
    Unmarking,
    /// RTS.
    Starting,
}

impl<'a> Transmit<'a> {
    #[inline]
    pub(crate) const fn new(frame: &'a Frame) -> Self {
        Self {
            frame,
            stage: Stage::Begin,
            rank: Rank::LOWEST,
            load: None,
            command: Command::EMPTY,
        }
    }

    /// Whether it has found room, once it is done.
    #[inline]
    pub(crate) const fn is_queued(&self) -> bool {
        matches!(self.stage, Stage::Starting)
    }
}

impl Machine for Transmit<'_> {
    #[inline]
    fn next<'a, B: Board>(
        &'a mut self,
        state: &'a mut State,
        _: &mut B,
    ) -> Result<Option<&'a mut [u8]>, B> {
        let tx = &mut state.tx;
        match self.stage {
            Stage::Begin | Stage::Asking => {
                let Some(rank) = tx.room() else {
                    if matches!(self.stage, Stage::Asking) {
                        can_meet(Goal::Room, tx)?;
                        return Ok(None);
                    }
                    self.stage = Stage::Asking;
                    return Ok(Some(self.command.set(Instruction::READ_STATUS)));
                };
                (self.stage, self.rank) = (Stage::Loading, rank);
                if let Some(bytes) = tx.load(rank, self.frame, B::CHIP, &mut self.load) {
                    return Ok(Some(bytes));
                }
            }
            Stage::Loading | Stage::Unmarking => {}
            Stage::Starting => return Ok(None),
        }

        // The frame is in its buffer.
        let instruction = if let Some(mark) = tx.mark_on(self.rank.set()) {
            self.stage = Stage::Unmarking;
            Instruction::clear(mark)
        } else {
            self.stage = Stage::Starting;
            tx.requested(self.rank);
            Instruction::request_to_send(self.rank.set())
        };
        Ok(Some(self.command.set(instruction)))
    }

    #[inline]
    fn answered<B: Board>(&mut self, state: &mut State, _: &mut B) -> Result<(), B> {
        match self.stage {
            Stage::Asking => state.saw_status::<B>(self.command.status())?,
            Stage::Loading => state.tx.loaded(self.rank),
            Stage::Unmarking => state.tx.cleared(self.rank.set().flags()),
            Stage::Begin | Stage::Starting => {}
        }
        Ok(())
    }

    #[inline]
    fn failed<E>(&mut self, _: &mut State, error: E) -> Error<E> {
        match self.stage {
            Stage::Starting => Error::MaybeSent(error),
            _ => Error::Spi(error),
        }
    }
}

/// Fails if no amount of waiting would meet `goal`.
#[inline]
pub(crate) fn can_meet<E>(goal: Goal, tx: &TxBuffers) -> core::result::Result<(), Error<E>> {
    if !tx.unsettled.is_empty() {
        Err(Error::Unsettled)
    } else if goal == Goal::Room && tx.fifo().is_empty() {
        Err(Error::Reserved)
    } else {
        Ok(())
    }
}
