//! The checks that come before the driver, which would overwrite what they look at.

use super::Host;
use super::spi::{CNF1, Instructions, RESET, START_UP};
use super::text::{Result, Text, text};

/// Name, address, the bits that every data sheet agrees on, and their value (table 11-2).
const AFTER_RESET: [(&str, u8, u8, u8); 17] = [
    ("BFPCTRL", 0x0C, 0xFF, 0x00),
    ("TXRTSCTRL", 0x0D, 0x07, 0x00),
    ("CANSTAT", 0x0E, 0xFF, 0x80),
    ("CANCTRL", 0x0F, 0x1F, 0x07),
    ("TEC", 0x1C, 0xFF, 0x00),
    ("REC", 0x1D, 0xFF, 0x00),
    ("CNF3", 0x28, 0xFF, 0x00),
    ("CNF2", 0x29, 0xFF, 0x00),
    ("CNF1", CNF1, 0xFF, 0x00),
    ("CANINTE", 0x2B, 0xFF, 0x00),
    ("CANINTF", 0x2C, 0xFF, 0x00),
    ("EFLG", 0x2D, 0xFF, 0x00),
    ("TXB0CTRL", 0x30, 0xFF, 0x00),
    ("TXB1CTRL", 0x40, 0xFF, 0x00),
    ("TXB2CTRL", 0x50, 0xFF, 0x00),
    ("RXB0CTRL", 0x60, 0xFF, 0x00),
    ("RXB1CTRL", 0x70, 0xFF, 0x00),
];

pub fn reset(host: &impl Host) -> Result {
    host.sleep(START_UP);
    host.command(&[RESET])?;
    host.sleep(START_UP);
    Ok(())
}

pub fn wiring<H: Host>(host: &H) -> Result<Text> {
    reset(host)?;
    // This ends on FFh, so the next check also shows that a reset clears it.
    for written in 0..=u8::MAX {
        host.write(CNF1, &[written])?;
        let read = host.read(CNF1)?;
        if read != written {
            return Err(text!(
                "wrote {written:02X} and read {read:02X}: check power, CS, SCK, SI, SO and the \
                 crystal, or lower {}",
                H::SPI_CLOCK_SETTING
            )
            .into());
        }
    }
    Ok(text!("all 256 byte values read back"))
}

pub fn reset_values(host: &impl Host) -> Result<Text> {
    reset(host)?;
    let (mut wrong, mut separator) = (Text::default(), "");
    for (name, address, mask, expected) in AFTER_RESET {
        let read = host.read(address)? & mask;
        if read != expected {
            wrong.push(format_args!(
                "{separator}{name} is {read:02X}, not {expected:02X}"
            ));
            separator = "; ";
        }
    }
    if !separator.is_empty() {
        return Err(wrong.into());
    }
    Ok(text!(
        "{} registers as in the data sheet",
        AFTER_RESET.len()
    ))
}
