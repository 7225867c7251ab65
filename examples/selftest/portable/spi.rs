//! The chip's instructions, with no driver in between.

use core::time::Duration;

use embedded_hal::spi::{Operation, SpiDevice};
use mcp251x::Error;

use super::Host;
use super::text::Result;

// Data sheet table 12-1.
pub const RESET: u8 = 0xC0;
pub const READ: u8 = 0x03;
pub const WRITE: u8 = 0x02;
pub const BIT_MODIFY: u8 = 0x05;
pub const READ_STATUS: u8 = 0xA0;
/// Add a bit for each transmit buffer.
pub const RTS: u8 = 0x80;
/// Only the MCP2515 has this.
pub const READ_RXB0: u8 = 0x90;

// Data sheet table 11-1.
pub const RXF0: u8 = 0x00;
pub const RXF3: u8 = 0x10;
pub const CANSTAT: u8 = 0x0E;
pub const CANCTRL: u8 = 0x0F;
pub const RXM0: u8 = 0x20;
pub const CNF3: u8 = 0x28;
pub const CNF1: u8 = 0x2A;
pub const CANINTE: u8 = 0x2B;
pub const CANINTF: u8 = 0x2C;
pub const EFLG: u8 = 0x2D;
/// The control register of each buffer.
pub const TXB: [u8; 3] = [0x30, 0x40, 0x50];
pub const RXB: [u8; 2] = [0x60, 0x70];
// Where a buffer's other registers lie, counted from its control register.
pub const SIDH: u8 = 1;
pub const SIDL: u8 = 2;
pub const DLC: u8 = 5;
pub const D0: u8 = 6;

// CANSTAT and CANCTRL
pub const MODE: u8 = 0xE0;
pub const NORMAL: u8 = 0x00;
pub const SLEEP: u8 = 0x20;
pub const LOOPBACK: u8 = 0x40;
pub const LISTEN_ONLY: u8 = 0x60;
pub const CONFIGURATION: u8 = 0x80;
// CANINTF
pub const RX0IF: u8 = 0x01;
pub const RX1IF: u8 = 0x02;
pub const TX0IF: u8 = 0x04;
pub const MERRF: u8 = 0x80;

/// In RXB0CTRL: RXF1 took the frame, and not RXF0.
pub const FILHIT0: u8 = 0x01;

/// SPI must rest while the oscillator starts (data sheet §8.1). This allows for a slow crystal.
pub const START_UP: Duration = Duration::from_millis(60);

/// Each method is one transaction.
pub trait Instructions: Host {
    fn transaction(&self, operations: &mut [Operation<'_, u8>]) -> Result {
        Ok(self.spi().transaction(operations).map_err(Error::Spi)?)
    }

    fn command(&self, bytes: &[u8]) -> Result {
        self.transaction(&mut [Operation::Write(bytes)])
    }

    /// Returns the last byte that came back.
    fn exchange<const N: usize>(&self, mut bytes: [u8; N]) -> Result<u8> {
        self.transaction(&mut [Operation::TransferInPlace(&mut bytes)])?;
        Ok(bytes[N - 1])
    }

    fn read(&self, address: u8) -> Result<u8> {
        self.exchange([READ, address, 0])
    }

    fn write(&self, address: u8, bytes: &[u8]) -> Result {
        self.transaction(&mut [Operation::Write(&[WRITE, address]), Operation::Write(bytes)])
    }

    fn set(&self, address: u8, bits: u8) -> Result {
        self.command(&[BIT_MODIFY, address, bits, bits])
    }

    fn clear(&self, address: u8, bits: u8) -> Result {
        self.command(&[BIT_MODIFY, address, bits, 0])
    }

    fn request(&self, mode: u8) -> Result {
        self.command(&[BIT_MODIFY, CANCTRL, MODE, mode])
    }
}

impl<H: Host> Instructions for H {}
