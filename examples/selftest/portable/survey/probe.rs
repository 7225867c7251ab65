//! The steps that the survey's points share. Like the checks, they run at the slowest bit rate, so
//! that a host can act in the middle of a frame.

use core::time::Duration;

use mcp251x::chip::Model;

use crate::portable::Host;
pub use crate::portable::checks::{PATIENCE_BITS, bit_times};
use crate::portable::spi::*;
use crate::portable::text::{Result, Stop, text};

// TXBnCTRL
pub const TXREQ: u8 = 0x08;
// RXB0CTRL
pub const BUKT: u8 = 0x04;

/// SIDH, SIDL, EID8, EID0 and DLC.
pub type Header = [u8; 5];
/// Standard 123h with one byte.
pub const SHORT: Header = [0x24, 0x60, 0, 0, 1];
/// Extended 12345678h with eight bytes, which takes at least 128 bits.
pub const LONG: Header = [0x91, 0xA8, 0x56, 0x78, 8];

pub struct Probe<'a, H> {
    pub host: &'a H,
    pub model: Model,
    pub oscillator: u32,
    /// Fields of the simulator's `Readings`, with their values.
    pub findings: heapless::Vec<(&'static str, bool), 48>,
}

impl<'a, H: Host> Probe<'a, H> {
    pub fn new(host: &'a H, model: Model, oscillator: u32) -> Self {
        Self {
            host,
            model,
            oscillator,
            findings: heapless::Vec::new(),
        }
    }

    pub fn found(&mut self, switch: &'static str, value: bool) {
        if self.known(switch).is_none() {
            self.findings.extend([(switch, value)]);
        }
    }

    pub fn known(&self, switch: &str) -> Option<bool> {
        self.findings
            .iter()
            .find(|(name, _)| *name == switch)
            .map(|&(_, value)| value)
    }

    /// Skips the point, for the reason `why_not`, unless `switch` was found to be on.
    pub fn needs(&self, switch: &str, why_not: &str) -> Result {
        match self.known(switch) {
            Some(true) => Ok(()),
            _ => Err(Stop::Skipped(text!("{why_not}"))),
        }
    }

    pub fn needs_mcp2515(&self) -> Result {
        match self.model {
            Model::Mcp2510 => Err(Stop::Skipped(text!("only for the MCP2515"))),
            _ => Ok(()),
        }
    }

    pub fn wait_bits(&self, count: u32) {
        self.host.sleep(bit_times(count, self.oscillator));
    }

    /// Asks `done` once a millisecond, for at most `limit`, and returns whether it said yes.
    pub fn poll(&self, limit: Duration, mut done: impl FnMut() -> Result<bool>) -> Result<bool> {
        let start = self.host.now();
        loop {
            self.host.sleep(Duration::from_millis(1));
            let late = self.host.now() - start > limit;
            if done()? {
                return Ok(true);
            } else if late {
                return Ok(false);
            }
        }
    }

    /// Resets the chip and waits until it answers.
    pub fn reset(&self) -> Result {
        // The point before may have ended in a reset or a wake-up.
        self.host.sleep(Duration::from_millis(1));
        self.host.command(&[RESET])?;
        if !self.poll(4 * START_UP, || {
            Ok(self.host.read(CANSTAT)? == CONFIGURATION)
        })? {
            return Err("the chip did not come out of reset".into());
        }
        Ok(())
    }

    /// Sets the slowest rate and rollover. RXF0 takes every standard frame and RXF1 every extended
    /// one, and RXB1's filters take only identifier 0.
    pub fn configure(&self) -> Result {
        self.host
            .write(RXF0, &[0, 0, 0, 0, 0, 0x08, 0, 0, 0, 0, 0, 0])?;
        self.host.write(RXF3, &[0; 12])?;
        self.host.write(RXM0, &[0, 0, 0, 0, 0xFF, 0xE0, 0, 0])?;
        self.host.write(CNF3, &[0x07, 0xBF, 0xFF])?;
        self.host.write(RXB[0], &[BUKT])
    }

    pub fn mode(&self) -> Result<u8> {
        Ok(self.host.read(CANSTAT)? & MODE)
    }

    /// Asks for `mode` until the chip is in it, and returns how many requests that took.
    pub fn enter(&self, mode: u8) -> Result<u32> {
        for requests in 1..=5 {
            self.host.request(mode)?;
            if self.poll(bit_times(PATIENCE_BITS, self.oscillator), || {
                Ok(self.mode()? == mode)
            })? {
                return Ok(requests);
            }
        }
        Err(text!(
            "CANSTAT stayed {:02X} when {mode:02X} was requested",
            self.host.read(CANSTAT)?
        )
        .into())
    }

    pub fn loopback(&self) -> Result {
        self.configure()?;
        self.enter(LOOPBACK).map(drop)
    }

    /// Fills a transmit buffer, with `byte` for all of its data.
    pub fn load(&self, buffer: usize, header: Header, byte: u8) -> Result {
        self.host.write(TXB[buffer] + SIDH, &header)?;
        self.host.write(TXB[buffer] + D0, &[byte; 8])
    }

    pub fn start(&self, buffer: usize, header: Header, byte: u8) -> Result {
        self.load(buffer, header, byte)?;
        self.host.command(&[RTS | (1 << buffer)])
    }

    /// Sends a frame from TXB0, and waits until it has come round.
    pub fn send(&self, header: Header, byte: u8) -> Result {
        self.start(0, header, byte)?;
        if !self.finishes(0)? {
            return Err("a frame never finished".into());
        }
        Ok(())
    }

    /// Waits for a buffer's TXREQ to fall, and returns whether it did.
    pub fn finishes(&self, buffer: usize) -> Result<bool> {
        let limit = bit_times(PATIENCE_BITS, self.oscillator);
        let finished = self.poll(limit, || Ok(self.host.read(TXB[buffer])? & TXREQ == 0))?;
        // The other flags may follow a little later.
        self.wait_bits(4);
        Ok(finished)
    }

    /// Starts a long frame from TXB2, and runs `action` while it is on the wire.
    pub fn in_mid_frame<T>(&self, action: impl FnOnce() -> Result<T>) -> Result<T> {
        self.load(2, LONG, 0xEE)?;
        let start = self.host.now();
        self.host.command(&[RTS | 0b100])?;
        self.wait_bits(16);
        let result = action()?;
        if self.host.now() - start > bit_times(120, self.oscillator) {
            return Err("the host was held up for a whole frame; try again".into());
        }
        Ok(result)
    }

    pub fn tx_header(&self, buffer: usize) -> Result<Header> {
        let mut header = Header::default();
        for (address, byte) in (TXB[buffer] + SIDH..).zip(&mut header) {
            *byte = self.host.read(address)?;
        }
        Ok(header)
    }

    /// The first data byte in each receive buffer.
    pub fn first_bytes(&self) -> Result<[u8; 2]> {
        Ok([self.host.read(RXB[0] + D0)?, self.host.read(RXB[1] + D0)?])
    }
}
