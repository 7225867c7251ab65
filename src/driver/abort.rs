//! Aborting, and sending once.
//!
//! A clear TXREQ does not say whether a frame got out; only TXnIF does, if it was cleared while
//! the frame was still pending. From then until the user is told, the buffer is "unsettled".

use super::hal::{DelayNs, IntLine, SpiDevice, flavour};
use super::handle::{Driver, Result};
use crate::chip::{self, Chip};
use crate::error::Error;
use crate::frame::Frame;
use crate::machine::patience::{MODE_POLL_US, Patience};
use crate::machine::request::Request;
use crate::mode::{Mode, Transmits};
use crate::register::buffer_set::{Rank, TxSet};
use crate::register::instruction::{Instruction, TxPacket};
use crate::register::{CanCtrl, TxbCtrl};
use crate::transmission::{Outcome, Outcomes};

/// Outlasts an attempt that has begun: the longest frame (160 bits) and an error frame. What
/// TXREQ reads meanwhile is not specified, so only time can tell that it is over.
pub(super) const ATTEMPT_BITS: u16 = 192;

/// Frames read back from the transmit buffers, highest rank first.
pub(super) type Held = [Option<(Rank, Frame)>; 3];

#[flavour]
impl<C: Chip, SPI: SpiDevice, M: Transmits, INT: IntLine> Driver<C, SPI, M, INT> {
    /// Withdraws the newest queued frame that equals `frame`, and tells whether it got out all the
    /// same. `None` if no such frame is waiting: one that was queued has been sent.
    ///
    /// It takes 192 bit times, as a frame on the wire is not cut short. The MCP2510 cannot abort a
    /// frame that has made an attempt, even one that lost arbitration: [`Outcome::Pending`].
    ///
    /// # Errors
    /// If it fails or is dropped half-way, transmitting fails with [`Error::Unsettled`] until it
    /// is repeated with the same frame, or [`abort_all`](Self::abort_all) is called.
    pub async fn abort(
        &mut self,
        frame: &Frame,
        delay: &mut impl DelayNs,
    ) -> Result<Option<Outcome>, SPI> {
        let held = self.read_back(TxSet::ALL).await?;
        // An abort that did not finish can be repeated, but no other can begin before that.
        let tx = &self.state.tx;
        let unsettled = tx.unsettled;
        let may_abort = |rank: &Rank| unsettled.is_empty() || unsettled == TxSet::of(rank.buffer());
        let is_wanted = |rank: &Rank, read: &Frame| match tx.lost_frame(rank.buffer(), read) {
            Some(known) => known.0 == frame.0.header_only(),
            None => read == frame,
        };
        let chosen = held
            .into_iter()
            .flatten()
            .rfind(|(rank, read)| is_wanted(rank, read) && may_abort(rank));
        match chosen {
            Some(_) => Ok(self
                .retract([chosen, None, None], delay)
                .await?
                .next()
                .map(|(_, outcome)| outcome)),
            None if !unsettled.is_empty() => Err(Error::Unsettled),
            None => Ok(None),
        }
    }

    /// Withdraws every queued frame, and tells for each whether it got out all the same. Frames
    /// that are not listed had been sent before. See [`abort`](Self::abort) for the limits.
    ///
    /// ```
    /// # mod doc { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/support/doc.rs")); } use doc::*;
    /// # let (bus, _chip, mut can, mut delay) = normal();
    /// # bus.set_acknowledge(false);
    /// use mcp251x::{Error, Frame, Outcome};
    ///
    /// let frame = Frame::standard(0x123, &[1])?;
    /// can.transmit(&frame)?;
    /// assert_eq!(can.flush(), Err(Error::NoAck)); // nobody else is on the bus
    /// assert!(can.abort_all(&mut delay)?.eq([(frame, Outcome::Aborted)]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If it fails or is dropped half-way, transmitting fails with [`Error::Unsettled`] until it
    /// is repeated. No source says that the chip keeps an aborted frame until then. If it does not, a
    /// frame that this driver loaded is listed with its identifier and length, and with zeros for data.
    pub async fn abort_all(&mut self, delay: &mut impl DelayNs) -> Result<Outcomes, SPI> {
        let mut held = self.read_back(TxSet::ALL).await?;
        for (rank, frame) in held.iter_mut().flatten() {
            *frame = self
                .state
                .tx
                .lost_frame(rank.buffer(), frame)
                .unwrap_or(*frame);
        }
        self.retract(held, delay).await
    }

    /// Reads those of `buffers` that are pending or unsettled.
    pub(super) async fn read_back(&mut self, buffers: TxSet) -> Result<Held, SPI> {
        self.refresh().await?;
        let mut held = [None; 3];
        let buffers = buffers & (self.state.tx.pending() | self.state.tx.unsettled);
        for (slot, buffer) in held.iter_mut().zip(buffers.iter()) {
            let mut packet = TxPacket::EMPTY;
            self.link.transfer(packet.read(buffer)).await?;
            let (rank, bytes) = packet.contents(buffer);
            *slot = Some((rank, Frame(bytes)));
        }
        // Three swaps sort three items, and link no general sorting code.
        for (a, b) in [(0, 1), (1, 2), (0, 1)] {
            if held[a].map(|(rank, _)| rank) < held[b].map(|(rank, _)| rank) {
                held.swap(a, b);
            }
        }
        Ok(held)
    }

    /// Aborts the `held` frames, and tells what became of each.
    pub(super) async fn retract(
        &mut self,
        held: Held,
        delay: &mut impl DelayNs,
    ) -> Result<Outcomes, SPI> {
        let ranks = || held.iter().flatten().map(|(rank, _)| rank);
        let buffers = ranks().fold(TxSet::NONE, |set, rank| set | TxSet::of(rank.buffer()));
        let fresh = buffers - self.state.tx.unsettled;
        if !fresh.is_empty() {
            self.clear_flags(fresh.flags()).await?;
            // One that has finished by now was sent, whatever its flag says.
            self.refresh().await?;
            self.state.tx.unsettled = self.state.tx.unsettled | (fresh & self.state.tx.pending());
        }
        let aborted = buffers & self.state.tx.unsettled;
        if !aborted.is_empty() {
            self.state.tx.forget_contents();
            // Newest first, or a frame would start in place of an older one.
            for rank in ranks().rev() {
                self.link.execute(Instruction::abort(rank.buffer())).await?;
            }
            delay
                .delay_us(self.state.settings.bits_us(ATTEMPT_BITS))
                .await;
        }
        if self.state.tx.one_shot {
            self.link.execute(Instruction::clear(CanCtrl::OSM)).await?;
        }
        let pending = self.read_outcomes().await?;
        let tx = &mut self.state.tx;
        // A chip that can abort any frame will do so when its attempt ends. The other has refused.
        let settled = if C::FEATURES.aborts_any_frame {
            aborted - pending
        } else {
            aborted
        };
        (tx.unsettled, tx.one_shot) = (tx.unsettled - settled, false);
        Ok(Outcomes(held.map(|slot| {
            let (rank, frame) = slot?;
            let buffer = rank.buffer();
            let outcome = if pending.contains(buffer) {
                Outcome::Pending
            } else if aborted.contains(buffer) && !tx.sent().contains(buffer) {
                Outcome::Aborted
            } else {
                Outcome::Sent
            };
            Some((frame, outcome))
        })))
    }
}

#[flavour]
impl<C: Chip, SPI: SpiDevice, M: Mode, INT: IntLine> Driver<C, SPI, M, INT> {
    /// Returns the buffers that are pending. For the others, `tx.sent()` then tells the outcome.
    ///
    /// That takes two statuses, as a real chip has been seen to clear TXREQ a moment before it sets
    /// the flags that give the outcome.
    pub(crate) async fn read_outcomes(&mut self) -> Result<TxSet, SPI> {
        self.refresh().await?;
        let pending = self.state.tx.pending();
        self.ask(Request::Status).await?;
        Ok(pending)
    }
}

#[flavour]
impl<SPI: SpiDevice, M: Transmits, INT: IntLine> Driver<chip::Mcp2515, SPI, M, INT> {
    /// Makes one attempt to send a frame, after those queued before it, and tells how it ended.
    ///
    /// If the bus gives it no turn within the [mode timeout](crate::Config::with_mode_timeout), it
    /// is aborted. A direct buffer triggered by its pin meanwhile also gets one attempt only.
    ///
    /// ```
    /// # mod doc { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/support/doc.rs")); } use doc::*;
    /// # let (_bus, _chip, mut can, mut delay) = normal();
    /// use mcp251x::{Frame, Outcome};
    ///
    /// assert_eq!(can.transmit_once(&Frame::standard(0x080, &[])?, &mut delay)?, Outcome::Sent);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`flush`](Self::flush), for the frames before it. If it fails or is dropped half-way,
    /// transmitting fails with [`Error::Unsettled`] until [`abort_all`](Self::abort_all) has told
    /// whether the frame got out.
    pub async fn transmit_once(
        &mut self,
        frame: &Frame,
        delay: &mut impl DelayNs,
    ) -> Result<Outcome, SPI> {
        self.flush().await?;
        let rank = self.state.tx.room().ok_or(Error::Reserved)?;
        let buffer = rank.buffer();
        self.load(rank, frame).await?;
        self.clear_flags(TxSet::of(buffer).flags()).await?;
        (self.state.tx.unsettled, self.state.tx.one_shot) = (TxSet::of(buffer), true);
        self.link
            .execute(Instruction::modify(CanCtrl::OSM, CanCtrl::OSM))
            .await?;
        self.start_loaded(rank).await?;

        // The chip is polled, as losing arbitration raises no interrupt.
        let mut patience = Patience::new(self.state.settings.timeout_ms);
        let step_us = self.state.settings.bits_us(32).max(MODE_POLL_US);
        loop {
            delay.delay_ns(patience.pause_ns(step_us)).await;
            self.refresh().await?;
            if !self.state.tx.pending().contains(buffer) {
                break;
            }
            if patience.is_over() {
                let mut outcomes = self
                    .retract([Some((rank, *frame)), None, None], delay)
                    .await?;
                return Ok(outcomes
                    .next()
                    .map_or(Outcome::Pending, |(_, outcome)| outcome));
            }
        }
        // As in `read_outcomes`, the status that showed TXREQ clear is too early for the outcome.
        self.ask(Request::Status).await?;
        let txbctrl: TxbCtrl<0> = self
            .link
            .execute(Instruction::read_tx_control(buffer))
            .await?
            .register();
        self.link.execute(Instruction::clear(CanCtrl::OSM)).await?;
        let tx = &mut self.state.tx;
        (tx.unsettled, tx.one_shot) = (TxSet::NONE, false);
        if tx.sent().contains(buffer) {
            return Ok(Outcome::Sent);
        }
        tx.forget_contents();
        Ok(if txbctrl.txerr() {
            Outcome::BusError
        } else if txbctrl.mloa() {
            Outcome::ArbitrationLost
        } else {
            Outcome::Aborted
        })
    }
}
