//! Raw register access that keeps the driver's remembered state true.

use super::hal::{IntLine, SpiDevice, flavour};
use super::handle::{Driver, Result, Wiring};
use crate::chip::{self, Chip};
use crate::error::Error;
use crate::machine::receive::Routing;
use crate::mode::Mode;
use crate::pin::ClockOut;
use crate::register::buffer_set::{Rank, TxBuffer, TxSet};
use crate::register::instruction::{Burst, Instruction, StatusPacket};
use crate::register::{
    CanCtrl, CanInte, CanIntf, Cnf1, Cnf2, Cnf3, Eflg, Modifiable, OneByte, ReadStatus, Register,
    RxStatus, RxbCtrl, TxRtsCtrl, TxbCtrl, Writable, is_acceptance_register,
};

/// Some bits of a one-byte register, and what they are to become.
#[derive(Clone, Copy)]
struct Change {
    mask: u8,
    value: u8,
}

impl Change {
    fn applied_to<R: OneByte>(self, old: R) -> R {
        R::from_byte(old.byte() & !self.mask | self.value & self.mask)
    }

    /// The bits that it sets.
    fn ones<R: OneByte>(self) -> R {
        R::from_byte(self.mask & self.value)
    }

    /// The same change, but only to `bits`.
    fn only<R: OneByte>(self, bits: R) -> Self {
        Self {
            mask: self.mask & bits.byte(),
            ..self
        }
    }
}

#[flavour]
impl<C: Chip, SPI: SpiDevice, M: Mode, INT: IntLine> Driver<C, SPI, M, INT> {
    /// Reads a register. Outside Configuration mode an MCP2515's masks and filters read as zero.
    ///
    /// ```
    /// # mod doc { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/support/doc.rs")); } use doc::*;
    /// # let (_bus, _chip, mut can, _delay) = normal();
    /// use mcp251x::register::{CanInte, Eflg};
    ///
    /// assert!(!can.read_register::<Eflg>()?.contains(Eflg::TXBO));
    /// can.modify_register(CanInte::ERRIE, CanInte::ERRIE)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Spi`].
    pub async fn read_register<R: Register>(&mut self) -> Result<R, SPI> {
        self.reachable()?;
        let mut value = R::Bytes::default();
        let mut burst = Burst::new(R::ADDRESS, value.as_ref().iter().copied());
        self.link.transfer(burst.read()).await?;
        for (byte, read) in value.as_mut().iter_mut().zip(burst.values()) {
            *byte = *read;
        }
        Ok(R::from_bytes(value))
    }

    /// Writes a register. One that is read-only, in this mode or in all, does not compile.
    ///
    /// The driver follows what is written, and keeps three things its own way:
    /// - CANCTRL: REQOP is left alone, as the mode is in the driver's type. With CLKEN clear,
    ///   CLKPRE is not left at 0. Frames that OSM or ABAT drop are not reported.
    /// - TXBnCTRL: TXREQ is set by RTS (erratum 2). Order and erratum 1 are the caller's concern.
    /// - EFLG and CANINTF: a loss that is cleared here, or a frame that is dropped by clearing its
    ///   flag, is still reported by receiving.
    ///
    /// # Errors
    /// [`Error::Full`] for a transmit buffer that holds a frame to be sent; use `abort`.
    /// [`Error::Unsettled`] for that or CANINTF, [`Error::MaybeSent`] when setting TXREQ.
    pub async fn write_register<R: Writable<M>>(&mut self, value: R) -> Result<(), SPI> {
        self.before_write(R::ADDRESS).await?;
        match *value.to_bytes().as_ref() {
            [value] if is_followed(R::ADDRESS) => {
                self.change_bits(R::ADDRESS, Change { mask: 0xFF, value })
                    .await
            }
            ref bytes => {
                let mut burst = Burst::new(R::ADDRESS, bytes.iter().copied());
                self.link.transfer(burst.write()).await?;
                Ok(())
            }
        }
    }

    /// Sets the bits of `mask` to those of `value`, in one instruction. It does not compile for a
    /// register that cannot do that. Otherwise as [`write_register`](Self::write_register).
    ///
    /// # Errors
    /// As [`write_register`](Self::write_register).
    pub async fn modify_register<R: Modifiable + Writable<M>>(
        &mut self,
        mask: R,
        value: R,
    ) -> Result<(), SPI> {
        let ([mask], [value]) = (mask.to_bytes(), value.to_bytes());
        self.before_write(R::ADDRESS).await?;
        self.change_bits(R::ADDRESS, Change { mask, value }).await
    }

    /// The READ STATUS instruction.
    ///
    /// # Errors
    /// [`Error::Spi`].
    pub async fn read_status(&mut self) -> Result<ReadStatus, SPI> {
        self.reachable()?;
        let status = self.link.read_status().await?;
        // Every look at the receive buffers helps to keep their order.
        if self.state.condition.usable::<SPI::Error>().is_ok() {
            self.state.rx.saw::<Wiring<C, SPI, M, INT>>(status.full());
            if !status.proves_running() {
                self.state.rx.distrust_status();
            }
        }
        Ok(status)
    }

    /// Drops what a write to `address` makes untrue.
    async fn before_write(&mut self, address: u8) -> Result<(), SPI> {
        self.reachable()?;
        if is_acceptance_register(address) && self.state.rx.routing == Routing::ViaRxb0 {
            self.state.rx.routing = Routing::Split;
        }
        if let Some(buffer) = TxBuffer::at(address) {
            self.ensure_free(buffer).await?;
            self.state.tx.written_raw(buffer);
        }
        match address {
            CanIntf::ADDRESS if !self.state.tx.unsettled.is_empty() => Err(Error::Unsettled),
            // The check notes a loss before its flag can be cleared.
            CanIntf::ADDRESS | Eflg::ADDRESS => self.check().await.map(drop),
            _ => Ok(()),
        }
    }

    /// Changes a register that honours BIT MODIFY, and follows the change.
    async fn change_bits(&mut self, address: u8, change: Change) -> Result<(), SPI> {
        if let Some(buffer) = TxBuffer::at(address) {
            return self.change_txbctrl(buffer, change).await;
        }
        match address {
            CanInte::ADDRESS => {
                self.state.enables.chosen = change.applied_to(self.state.enables.chosen);
                self.arm(self.state.enables.chosen).await
            }
            CanCtrl::ADDRESS => self.change_canctrl(change).await,
            CanIntf::ADDRESS => self.change_canintf(change).await,
            // The flags were cleared just now. One that has risen since is a loss to report.
            Eflg::ADDRESS => {
                self.modify(address, change.only(change.ones::<Eflg>()))
                    .await
            }
            RxbCtrl::<0>::ADDRESS => self.change_rxb0ctrl(change).await,
            TxRtsCtrl::ADDRESS => {
                let buffers = TxSet::from_triggers(TxRtsCtrl::from_byte(change.mask));
                self.set_triggers(buffers, TxSet::from_triggers(change.ones()))
                    .await
            }
            _ => {
                self.modify(address, change).await?;
                let cnf = &mut self.state.settings.cnf;
                match address {
                    Cnf1::ADDRESS => cnf.cnf1 = change.applied_to(cnf.cnf1),
                    Cnf2::ADDRESS => cnf.cnf2 = change.applied_to(cnf.cnf2),
                    Cnf3::ADDRESS => cnf.cnf3 = change.applied_to(cnf.cnf3),
                    _ => {}
                }
                Ok(())
            }
        }
    }

    async fn modify(&mut self, address: u8, change: Change) -> Result<(), SPI> {
        self.link
            .execute(Instruction::modify_at(address, change.mask, change.value))
            .await?;
        Ok(())
    }

    async fn change_canctrl(&mut self, change: Change) -> Result<(), SPI> {
        let old: CanCtrl = self
            .link
            .execute(Instruction::read::<CanCtrl>())
            .await?
            .register();
        let mut new = change.applied_to(old);
        if !new.has_clkout_bits() {
            new = ClockOut::Off.applied_to(new);
        }
        // Either can abort a frame, which its buffer's contents may not outlast.
        if new.abat() || new.osm() {
            self.state.tx.forget_contents();
        }
        self.link
            .execute(Instruction::modify(CanCtrl::ALL_BUT_MODE, new))
            .await?;
        Ok(())
    }

    async fn change_canintf(&mut self, change: Change) -> Result<(), SPI> {
        // Only the frames just seen are dropped. A receive flag that has risen since stays.
        let unread = self.state.rx.full();
        let may_change = (CanIntf::all() - CanIntf::RX) | unread | change.ones();
        self.state.rx.forget();
        self.modify(CanIntf::ADDRESS, change.only(may_change))
            .await?;
        self.state
            .rx
            .frames_removed(unread, change.applied_to(unread));
        Ok(())
    }

    async fn change_rxb0ctrl(&mut self, change: Change) -> Result<(), SPI> {
        let touches_rollover = RxbCtrl::<0>::from_byte(change.mask).bukt();
        // Until the write is known to have happened, the driver takes the more careful view.
        if touches_rollover {
            self.state.rx.routing = Routing::NoRollover;
        }
        self.modify(RxbCtrl::<0>::ADDRESS, change).await?;
        if change.ones::<RxbCtrl<0>>().bukt() {
            self.state.rx.routing = Routing::Split;
        }
        Ok(())
    }

    async fn change_txbctrl(&mut self, buffer: TxBuffer, change: Change) -> Result<(), SPI> {
        self.modify(buffer.address(), change.only(TxbCtrl::<0>::TXP))
            .await?;
        if !change.ones::<TxbCtrl<0>>().txreq() {
            return Ok(());
        }
        let txbctrl: TxbCtrl<0> = self
            .link
            .execute(Instruction::read_tx_control(buffer))
            .await?
            .register();
        self.start_loaded(Rank::new(txbctrl.txp(), buffer)).await
    }
}

/// The registers whose value, and not only whose change, the driver must know.
const fn is_followed(address: u8) -> bool {
    matches!(
        address,
        TxRtsCtrl::ADDRESS | CanCtrl::ADDRESS | Cnf3::ADDRESS
            ..=Eflg::ADDRESS
                | TxbCtrl::<0>::ADDRESS
                | TxbCtrl::<1>::ADDRESS
                | TxbCtrl::<2>::ADDRESS
                | RxbCtrl::<0>::ADDRESS
    )
}

#[flavour]
impl<SPI: SpiDevice, M: Mode, INT: IntLine> Driver<chip::Mcp2515, SPI, M, INT> {
    /// The RX STATUS instruction, which the MCP2510 lacks.
    ///
    /// # Errors
    /// [`Error::Spi`].
    pub async fn read_rx_status(&mut self) -> Result<RxStatus, SPI> {
        self.reachable()?;
        let mut packet = StatusPacket::EMPTY;
        self.link.transfer(packet.read_rx_status()).await?;
        Ok(packet.rx_status())
    }
}
