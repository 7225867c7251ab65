//! The SPI device. Every transaction of the driver passes through here.

use embedded_hal::spi::{ErrorType, Operation};

use super::hal::{ASYNC, DelayNs, SpiDevice, flavour, later, shared};
use crate::error::Error;
use crate::machine::patience::{RESET_US, START_UP_US};
use crate::register::ReadStatus;
use crate::register::instruction::{Answer, Instruction, Packet, StatusPacket};

/// The SPI device's error, which `?` turns into [`Error::Spi`]. Unlike an `Error`, it takes no code
/// where the device cannot fail.
pub(super) struct SpiFailure<E>(pub(super) E);

impl<E> From<SpiFailure<E>> for Error<E> {
    #[inline]
    fn from(SpiFailure(error): SpiFailure<E>) -> Self {
        Self::Spi(error)
    }
}

type Result<T, SPI> = core::result::Result<T, SpiFailure<<SPI as ErrorType>::Error>>;

pub(super) struct Link<SPI> {
    spi: SPI,
    /// A transaction was begun and not seen to end. Some SPI devices leave CS low when their future
    /// is dropped, and the chip would take the next bytes as the rest of that instruction.
    cs_may_be_low: bool,
}

impl<SPI> Link<SPI> {
    #[inline]
    pub(super) const fn new(spi: SPI) -> Self {
        Self {
            spi,
            // The device may have been dropped in mid-transfer before the driver got it.
            cs_may_be_low: ASYNC,
        }
    }

    pub(super) fn free(self) -> SPI {
        self.spi
    }

    /// Whether the last transaction was dropped.
    #[inline]
    pub(super) const fn was_dropped(&self) -> bool {
        ASYNC && self.cs_may_be_low
    }
}

#[flavour]
impl<SPI: SpiDevice> Link<SPI> {
    /// One transaction, in which the chip's answer takes the place of `bytes`. After a dropped
    /// transaction an empty one goes first, which raises CS. With no `bytes`, that is all.
    pub(super) fn transfer(&mut self, bytes: &mut [u8]) -> later!(Result<(), SPI>) {
        shared(Self::raise_cs_and_transfer, self, bytes)
    }

    async fn raise_cs_and_transfer(&mut self, bytes: &mut [u8]) -> Result<(), SPI> {
        if self.was_dropped() {
            self.spi.transaction(&mut []).await.map_err(SpiFailure)?;
            self.cs_may_be_low = false;
        }
        let operation = match bytes.len() {
            0 => return Ok(()),
            // An nRF52832 clocks two bytes when asked to exchange one, but not when asked to write one.
            1 => Operation::Write(bytes),
            _ => Operation::TransferInPlace(bytes),
        };
        // A blocking call cannot be dropped, and is spared these writes.
        if ASYNC {
            self.cs_may_be_low = true;
        }
        let result = self.spi.transaction(&mut [operation]).await;
        if ASYNC {
            self.cs_may_be_low = false;
        }
        result.map_err(SpiFailure)
    }

    /// Sends an instruction, and returns its answer.
    pub(super) fn execute(&mut self, instruction: Instruction) -> later!(Result<Answer, SPI>) {
        shared(Self::exchange, self, instruction)
    }

    async fn exchange(&mut self, instruction: Instruction) -> Result<Answer, SPI> {
        let mut packet = Packet::EMPTY;
        self.transfer(packet.set(instruction)).await?;
        Ok(packet.answer())
    }

    pub(super) async fn read_status(&mut self) -> Result<ReadStatus, SPI> {
        let mut packet = StatusPacket::EMPTY;
        self.transfer(packet.read()).await?;
        Ok(packet.status())
    }

    /// Gives a chip that may be starting up its time.
    pub(super) async fn await_start_up(&mut self, delay: &mut impl DelayNs) -> Result<(), SPI> {
        delay.delay_ns(START_UP_US * 1000).await;
        if self.was_dropped() {
            // A RESET that was dropped may act only now, as CS rises.
            self.transfer(&mut []).await?;
            delay.delay_ns(RESET_US * 1000).await;
        }
        Ok(())
    }
}
