//! Mode changes, Sleep and waking. Normal mode is never requested, but an MCP2510 may wake into it.

use core::time::Duration;

use super::probe::*;
use crate::portable::spi::*;
use crate::portable::text::{Result, Text, text};
use crate::portable::{Host, traffic};

/// In CANINTF, and WAKIE in CANINTE.
const WAKIF: u8 = 0x40;

/// The one report of a slow reset gives over 25 ms. A crystal starts in a few.
const SLOW_RESET: Duration = Duration::from_millis(20);

impl<H: Host> Probe<'_, H> {
    pub fn request_off_bus(&mut self) -> Result<Text> {
        traffic::needs_silence(self.host, self.oscillator)?;
        // An early MCP2510 is said to need Loopback on the way to Listen-only.
        self.loopback()?;
        self.enter(LISTEN_ONLY)?;
        self.start(0, SHORT, 1)?;
        self.wait_bits(16);
        let control = self.host.read(TXB[0])?;
        self.host.request(CONFIGURATION)?;
        self.wait_bits(PATIENCE_BITS / 2);
        let status = self.host.read(CANSTAT)?;
        self.enter(LOOPBACK)?;
        self.finishes(0)?;
        let flags = self.host.read(CANINTF)?;
        let (pending, sent) = (control & TXREQ != 0, flags & TX0IF != 0);
        if pending == sent {
            self.found("keeps_request_off_bus", sent);
        }
        if pending {
            self.found(
                "request_off_bus_delays_mode_change",
                status & MODE != CONFIGURATION,
            );
        }
        Ok(text!(
            "TXB0CTRL {control:02X}; CANSTAT {status:02X} after asking for Configuration; CANINTF {flags:02X} in Loopback"
        ))
    }

    pub fn header_after_mode_change(&mut self) -> Result<Text> {
        self.loopback()?;
        self.load(0, LONG, 1)?;
        for mode in [LISTEN_ONLY, CONFIGURATION, LOOPBACK] {
            self.enter(mode)?;
        }
        let header = self.tx_header(0)?;
        self.found("mode_change_keeps_tx_buffers", header == LONG);
        Ok(text!("{LONG:02X?} became {header:02X?}"))
    }

    pub fn sleep_and_wake(&mut self) -> Result<Text> {
        traffic::needs_silence(self.host, self.oscillator)?;
        self.loopback()?;
        self.load(0, LONG, 1)?;
        let requests = self.enter(SLEEP)?;
        self.host.write(CANINTE, &[WAKIF, WAKIF])?;
        self.host.sleep(START_UP);
        let (status, header) = (self.host.read(CANSTAT)?, self.tx_header(0)?);
        if !matches!(status & MODE, NORMAL | LISTEN_ONLY) {
            return Err(text!("CANSTAT {status:02X} after setting WAKIE and WAKIF").into());
        }
        self.found("sleep_keeps_tx_buffers", header == LONG);
        if self.needs_mcp2515().is_err() {
            self.found("mcp2510_wakes_into_normal", status & MODE == NORMAL);
        }
        Ok(text!(
            "asleep at request {requests}; CANSTAT {status:02X} once awake; {LONG:02X?} became {header:02X?}"
        ))
    }

    pub fn write_in_sleep(&mut self) -> Result<Text> {
        const WRITTEN: [u8; 2] = [0x55, 0xAA];
        self.loopback()?;
        self.enter(SLEEP)?;
        let mut read = [0; 2];
        for (written, read) in WRITTEN.into_iter().zip(&mut read) {
            self.host.write(TXB[0] + D0, &[written])?;
            *read = self.host.read(TXB[0] + D0)?;
        }
        self.found("sleep_accepts_writes", read == WRITTEN);
        Ok(text!(
            "wrote {WRITTEN:02X?} to TXB0D0, and read {read:02X?}"
        ))
    }

    pub fn stale_wakif(&mut self) -> Result<Text> {
        traffic::needs_silence(self.host, self.oscillator)?;
        let mut status = self.sleep_with_wakif()?;
        // A lone frame wakes the chip too, and leaves no other trace, so a wake-up must repeat.
        if status & MODE != SLEEP {
            self.reset()?;
            status = self.sleep_with_wakif()?;
        }
        if status & MODE != LOOPBACK {
            self.found("stale_wakif_wakes", status & MODE != SLEEP);
        }
        Ok(text!("CANSTAT {status:02X}"))
    }

    /// Requests Sleep with WAKIE and WAKIF set, and returns CANSTAT once the chip has settled.
    fn sleep_with_wakif(&self) -> Result<u8> {
        self.loopback()?;
        self.host.write(CANINTE, &[WAKIF, WAKIF])?;
        self.host.request(SLEEP)?;
        self.host.sleep(START_UP);
        let status = self.host.read(CANSTAT)?;
        traffic::none_heard(self.host)?;
        Ok(status)
    }

    pub fn reset_in_sleep(&mut self) -> Result<Text> {
        self.loopback()?;
        self.enter(SLEEP)?;
        // The oscillator needs time to run down.
        self.host.sleep(START_UP);
        let start = self.host.now();
        self.reset()?;
        let time = self.host.now() - start;
        self.found("reset_in_sleep_is_slow", time > SLOW_RESET);
        Ok(text!(
            "Configuration mode within {} ms",
            time.as_millis() + 1
        ))
    }
}
