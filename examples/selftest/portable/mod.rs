//! The checks and the survey, for any host. They use neither `std` nor an allocator, so
//! `examples/rp2040-selftest` builds this same folder as firmware.
#![allow(
    clippy::result_large_err,
    reason = "with no allocator, a failure holds its own message"
)]

mod checks;
mod raw;
mod spi;
mod survey;
mod table;
mod text;
mod traffic;

use core::fmt;
use core::time::Duration;

use embedded_hal::delay::DelayNs;
use embedded_hal::spi::SpiDevice;
use mcp251x::chip::Chip;

pub use table::Tally;

/// A board with a chip wired to it.
pub trait Host {
    type Spi: SpiDevice;
    type Delay: DelayNs;

    // What the user changes to declare another chip, crystal or SPI clock.
    const CHIP_SETTING: &str;
    const OSCILLATOR_SETTING: &str;
    const SPI_CLOCK_SETTING: &str;

    /// A handle to the chip. There may be several at once, but only one transaction.
    fn spi(&self) -> Self::Spi;
    fn delay(&self) -> Self::Delay;
    /// The time since some fixed moment.
    fn now(&self) -> Duration;
    fn sleep(&self, time: Duration);
}

/// Takes the report, a line at a time.
pub type Print<'a> = &'a mut dyn FnMut(fmt::Arguments<'_>);

/// Prints the table of checks and their verdict. With `survey` the survey follows, if the chip answers at all.
pub fn report<C: Chip>(host: &impl Host, oscillator: u32, survey: bool, print: Print<'_>) -> Tally {
    print(format_args!(
        "Keep the CAN bus unplugged: traffic spoils the results, and an MCP2510 that wakes into \
         Normal mode would destroy frames."
    ));
    print(format_args!(""));
    let mut bench = checks::Bench::<C, _>::new(host, oscillator);
    let tally = table::check_all(&mut bench, print);
    print(format_args!(""));
    print(format_args!("{tally}."));
    if survey {
        print(format_args!(""));
        if tally.chip_answers {
            survey::run(host, C::MODEL, bench.oscillator, print);
        } else {
            print(format_args!("The survey needs \"chip kind\" to pass."));
        }
    }
    tally
}
