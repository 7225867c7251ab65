//! Noticing a CAN bus that was left plugged in.
//!
//! Traffic wakes a sleeping chip and can hold back a change of mode. An MCP2510 may also wake into
//! Normal mode, where it would destroy every frame that is not at its own bit rate.

use core::time::Duration;

use super::spi::*;
use super::text::{Result, Stop, text};
use super::{Host, raw};

/// Long enough for a frame that is sent ten times a second. Rarer traffic can be missed.
const LISTENING: Duration = Duration::from_millis(200);

/// Listens without driving the bus, and skips the row if there is traffic. Otherwise the chip is
/// left fresh from reset.
pub fn needs_silence(host: &impl Host, oscillator: u32) -> Result {
    raw::reset(host)?;
    // Eight quanta to a bit, at up to 1 Mbit/s, so that even a short pulse is sampled.
    let cnf1 = oscillator.saturating_sub(1) / 16_000_000;
    host.write(CNF3, &[0x01, 0x91, cnf1 as u8])?;
    // RXM = 11 turns the filters off. A frame at another rate sets MERRF (data sheet §10.3).
    host.write(RXB[0], &[0x60])?;
    // An early MCP2510 is said to need Loopback on the way to Listen-only.
    for (mode, time) in [
        (LOOPBACK, Duration::from_millis(1)),
        (LISTEN_ONLY, LISTENING),
    ] {
        host.request(mode)?;
        host.sleep(time);
    }
    let heard = none_heard(host);
    raw::reset(host)?;
    heard
}

/// Skips the row if a chip that has sent nothing since its reset has heard a frame or an error.
pub fn none_heard(host: &impl Host) -> Result {
    match host.read(CANINTF)? & (MERRF | RX0IF | RX1IF) {
        0 => Ok(()),
        _ => Err(Stop::Skipped(text!(
            "the chip hears traffic: unplug the CAN bus, and run this again"
        ))),
    }
}
