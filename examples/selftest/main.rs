//! Checks what the driver assumes of the chip, and prints a table to paste into a bug report.
//!
//! Wire only power and SPI, and unplug the CAN bus. Traffic spoils the results, and an MCP2510 may
//! wake from Sleep into Normal mode, where it would destroy other nodes' frames. The rows that this
//! concerns listen first, and are skipped if they hear traffic, but rare frames can be missed.
//!
//! Frames stay in Loopback mode, so the transceiver is not tried, nor the INT pin without `--int`.
//! `--survey` goes on to the points that Microchip's documents leave open.
//! `examples/rp2040-selftest` does the same on a Pico.
//!
//! ```text
//! cargo run --example selftest -- --spi /dev/spidev0.0 --oscillator 8000000
//! cargo run --example selftest -- --spi /dev/spidev0.0 --oscillator 8000000 --survey
//! cargo run --example selftest -- --inject no-rollover
//! ```

mod fault;
mod portable;
#[path = "../support/mod.rs"]
mod support;
#[cfg(test)]
mod tests;

use std::fmt;
use std::process::ExitCode;
use std::time::Duration;

use mcp251x_sim::Readings;

use fault::Fault;
use portable::{Host, report};
use support::{Board, Delay, Options, Result, Spi, for_chip, say};

const HELP: &str = "\
usage: selftest [OPTIONS]
Checks the chip in Loopback mode, with only power and SPI wired. Unplug the CAN bus first:
traffic spoils the results, and an MCP2510 that wakes into Normal mode would destroy frames.
  --survey         also try what the data sheet leaves open, and print the simulator's
                   `Readings` that match this chip
  --readings SEED  give the simulated chip the mixture of readings for this seed
  --crystal HZ     fit this crystal to the simulated chip, whatever --oscillator says
  --inject FAULT   break the simulated chip, to see a row fail. One of:";

impl Host for Board {
    type Spi = Spi;
    type Delay = Delay;

    const CHIP_SETTING: &str = "--chip";
    const OSCILLATOR_SETTING: &str = "--oscillator";
    const SPI_CLOCK_SETTING: &str = "--spi-clock";

    fn spi(&self) -> Spi {
        Self::spi(self)
    }

    fn delay(&self) -> Delay {
        Self::delay(self)
    }

    fn now(&self) -> Duration {
        Self::now(self)
    }

    fn sleep(&self, time: Duration) {
        Self::sleep(self, time);
    }
}

fn main() -> ExitCode {
    support::exit(run())
}

fn run() -> Result {
    let (mut fault, mut crystal, mut seed, mut survey) = (None, None, None, false);
    let names: Vec<String> = fault::names()
        .chunks(4)
        .map(|line| line.join(" "))
        .collect();
    let help = format!("{HELP}\n{:19}{}", "", names.join(&format!("\n{:19}", "")));
    let options = Options::default().parse(&help, |name, args| {
        match name {
            "--survey" => survey = true,
            "--readings" => seed = Some(args.number(0..=u32::MAX, "a seed")?),
            "--inject" => fault = Some(Fault::named(&args.text()?)?),
            "--crystal" => crystal = Some(args.number(1_000_000..=40_000_000, "Hz")?),
            "--bitrate" => return Err("selftest chooses its own bit rate".into()),
            _ => return Ok(false),
        }
        Ok(true)
    })?;
    options.simulator_only(fault.is_some(), "--inject")?;
    options.simulator_only(crystal.is_some(), "--crystal")?;
    options.simulator_only(seed.is_some(), "--readings")?;
    let readings = seed.map_or(Readings::SUGGESTED, |seed| Readings::from_seed(seed.into()));
    let (board, place) = match &options.spi {
        Some(path) => (Board::open(&options)?, format!("on {}", path.display())),
        None => (
            fault::board(&options, fault, crystal, readings),
            "simulated".into(),
        ),
    };

    say!(
        "mcp251x {} selftest: {} {place}, oscillator {} Hz, SPI {} Hz\n",
        env!("CARGO_PKG_VERSION"),
        format!("{:?}", options.chip).to_uppercase(),
        options.oscillator,
        board.real_spi_hz().unwrap_or(options.spi_hz()),
    )?;
    // The chip is taken to the end of the run even if nobody reads the report.
    let mut printed = Ok(());
    let mut print = |line: fmt::Arguments<'_>| {
        if printed.is_ok() {
            printed = say!("{line}");
        }
    };
    let tally = for_chip!(
        options.chip,
        report(&board, options.oscillator, survey, &mut print)
    );
    printed?;
    match tally.failed {
        0 => Ok(()),
        _ => Err(tally.to_string().into()),
    }
}
