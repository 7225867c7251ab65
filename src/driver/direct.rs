//! Transmit buffers taken out of the FIFO.

use super::hal::{IntLine, SpiDevice, flavour};
use super::handle::{Consumed, Driver, Result};
use crate::chip::Chip;
use crate::error::{Error, Failure};
use crate::frame::Frame;
use crate::mode::{Awake, Configuration, Mode, Transmits};
use crate::register::Txp;
use crate::register::buffer_set::{Rank, TxBuffer, TxSet};
use crate::register::instruction::Instruction;
use crate::transmission::DirectBuffer;

#[flavour]
impl<C: Chip, SPI: SpiDevice, M: Awake, INT: IntLine> Driver<C, SPI, M, INT> {
    /// Takes a buffer out of the FIFO and loads `frame` into it, without sending it.
    ///
    /// Among pending buffers the chip sends the highest `priority` first, and among equals the
    /// highest buffer number. The FIFO keeps its order with the buffers that are left.
    ///
    /// ```
    /// # mod doc { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/support/doc.rs")); } use doc::*;
    /// # let (_bus, _chip, mut can, _delay) = normal();
    /// use mcp251x::{Frame, TxBuffer, register::Txp};
    ///
    /// let alarm = can.reserve(TxBuffer::Txb2, &Frame::standard(0x010, &[0])?, Txp::Highest)?;
    /// can.update_direct(&alarm, &[42])?;
    /// can.try_transmit_direct(&alarm)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Reserved`] if it is taken, [`Error::Full`] while it holds a frame to be sent,
    /// [`Error::Unsettled`].
    pub async fn reserve(
        &mut self,
        buffer: TxBuffer,
        frame: &Frame,
        priority: Txp,
    ) -> Result<DirectBuffer, SPI> {
        if !self.state.tx.fifo().contains(buffer) {
            return Err(Error::Reserved);
        }
        let rank = Rank::new(priority, buffer);
        self.ensure_free(buffer).await?;
        self.load(rank, frame).await?;
        self.state.tx.reserve(buffer);
        Ok(DirectBuffer::new(rank, frame))
    }

    /// Gives a buffer back to the FIFO. A frame waiting in it still goes out. It uses no SPI.
    ///
    /// # Errors
    /// [`Error::Trigger`] while its pin triggers it, [`Error::NotReserved`].
    pub fn release(&mut self, direct: DirectBuffer) -> Consumed<(), DirectBuffer, SPI> {
        let buffer = direct.rank.buffer();
        let error = match self.ensure_reserved(buffer) {
            Err(error) => error,
            Ok(()) if self.state.tx.triggered().contains(buffer) => Error::Trigger,
            Ok(()) => {
                self.state.tx.release(buffer);
                return Ok(());
            }
        };
        Err(Failure {
            error,
            returned: direct,
        })
    }

    /// Makes the buffer hold a data frame with `data`. The identifier is not loaded again.
    ///
    /// The buffer's pin must not trigger it during this call.
    ///
    /// # Errors
    /// [`Error::Full`] while it holds a frame to be sent, [`Error::TooLong`],
    /// [`Error::NotReserved`].
    pub async fn update_direct(&mut self, direct: &DirectBuffer, data: &[u8]) -> Result<(), SPI> {
        let buffer = direct.rank.buffer();
        self.ensure_reserved(buffer)?;
        let frame = Frame::new(direct.frame().id(), data).map_err(|_| Error::TooLong)?;
        let tx = &self.state.tx;
        if (tx.pending() | tx.unsettled | tx.triggered()).contains(buffer) {
            self.ensure_free(buffer).await?;
        }
        direct.set_frame(&frame);
        self.load(direct.rank, &frame).await
    }

    fn ensure_reserved(&self, buffer: TxBuffer) -> Result<(), SPI> {
        self.state.condition.usable()?;
        if self.state.tx.fifo().contains(buffer) {
            return Err(Error::NotReserved);
        }
        Ok(())
    }
}

#[flavour]
impl<C: Chip, SPI: SpiDevice, M: Transmits, INT: IntLine> Driver<C, SPI, M, INT> {
    /// Sends what a direct buffer holds, unless it would overtake a frame waiting in the chip. So
    /// frames still leave in the order of the calls, and erratum 1 is not met.
    ///
    /// # Errors
    /// [`Error::Full`] while the buffer, or one that it may outrank, holds a frame to be sent;
    /// [`flush`](Self::flush) waits for that. [`Error::NotReserved`], [`Error::Unsettled`],
    /// [`Error::MaybeSent`].
    pub async fn try_transmit_direct(&mut self, direct: &DirectBuffer) -> Result<(), SPI> {
        self.prepare_direct(direct).await?;
        if self.state.tx.would_overtake(direct.rank) {
            return Err(Error::Full);
        }
        self.start_loaded(direct.rank).await
    }

    /// Sends what a direct buffer holds, ahead of every waiting frame that it outranks.
    ///
    /// That is the condition of the MCP2515's erratum 1: if the request falls in the one
    /// oscillator period in which such a frame starts, a transmit buffer is corrupted.
    ///
    /// # Errors
    /// [`Error::Full`] while the buffer holds a frame to be sent, [`Error::NotReserved`],
    /// [`Error::Unsettled`], [`Error::MaybeSent`].
    pub async fn try_transmit_direct_overtaking(
        &mut self,
        direct: &DirectBuffer,
    ) -> Result<(), SPI> {
        self.prepare_direct(direct).await?;
        self.start_loaded(direct.rank).await
    }

    /// Makes sure that the buffer is free and holds its frame.
    async fn prepare_direct(&mut self, direct: &DirectBuffer) -> Result<(), SPI> {
        let buffer = direct.rank.buffer();
        self.ensure_reserved(buffer)?;
        // A chip known to be idle stays so, unless a pin can start a frame.
        let tx = &self.state.tx;
        if !(tx.pending() | tx.triggered()).is_empty() || tx.room().is_none() {
            self.is_idle().await?;
        }
        if self.state.tx.pending().contains(buffer) {
            return Err(Error::Full);
        }
        if self.state.tx.has_lost_contents(buffer) {
            self.load(direct.rank, &direct.frame()).await?;
        }
        Ok(())
    }
}

#[flavour]
impl<C: Chip, SPI: SpiDevice, INT: IntLine> Driver<C, SPI, Configuration, INT> {
    /// Sets whether a falling edge on the buffer's TXnRTS pin sends it.
    ///
    /// The driver cannot time that edge. Such a frame overtakes waiting frames that it outranks,
    /// and is overtaken by new ones that outrank it; either can meet erratum 1.
    ///
    /// No source says that a buffer keeps its frame through a change of mode or an abort. The driver
    /// loads it again before it sends it, but cannot before the pin does. To depend on nothing, call
    /// [`update_direct`](Self::update_direct) after either.
    ///
    /// An MCP2510 passes through Loopback mode on its way to Listen-only. A frame that the pin has
    /// requested by then does not reach the bus, and is received as if another node had sent it.
    ///
    /// ```
    /// # mod doc { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/support/doc.rs")); } use doc::*;
    /// # let (_bus, _chip, mut can, mut delay) = configuration();
    /// use mcp251x::{Frame, TxBuffer, register::Txp};
    ///
    /// let button = can.reserve(TxBuffer::Txb0, &Frame::standard(0x020, &[1])?, Txp::Highest)?;
    /// can.set_trigger(&button, true)?;
    /// let can = can.into_normal(&mut delay)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::NotReserved`]. After any other error, repeat the call. Until then the trigger counts as
    /// on, and `reconfigure` makes it so.
    pub async fn set_trigger(&mut self, direct: &DirectBuffer, on: bool) -> Result<(), SPI> {
        let buffer = direct.rank.buffer();
        self.ensure_reserved(buffer)?;
        let this = TxSet::of(buffer);
        self.set_triggers(this, if on { this } else { TxSet::NONE })
            .await
    }
}

#[flavour]
impl<C: Chip, SPI: SpiDevice, M: Mode, INT: IntLine> Driver<C, SPI, M, INT> {
    /// Of `buffers`, makes pins trigger those in `on` and no others.
    pub(super) async fn set_triggers(&mut self, buffers: TxSet, on: TxSet) -> Result<(), SPI> {
        let (before, on) = (self.state.tx.triggered(), buffers & on);
        // Until the write is known to have happened, either setting may hold.
        self.state.tx.set_triggered(before | on);
        self.unmark(on).await?;
        self.link
            .execute(Instruction::modify(buffers.triggers(), on.triggers()))
            .await?;
        self.state.tx.set_triggered((before - buffers) | on);
        Ok(())
    }
}
