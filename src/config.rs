//! Everything that is written to the chip at start-up.

use core::marker::PhantomData;
use core::time::Duration;

use crate::chip::{self, Any, Mark, Suits};
use crate::filter::Filters;
use crate::health::Interrupts;
use crate::pin::{ClockOut, RxBf, RxBfMode};
use crate::register::setup::{Cnf, Setup};
use crate::register::{BfpCtrl, CanCtrl, CanInte, Cnf1, Cnf2, Cnf3, RxbCtrl};
use crate::timing::BitTiming;

/// The chip's settings. Every method is `const`, so a firmware can keep them in flash.
///
/// `K` is the [chip](crate::chip) that they suit: any, until a setting is used that only one has.
///
/// ```
/// use mcp251x::{BitTiming, ClockOut, Config, const_ok};
///
/// const CONFIG: Config =
///     Config::new(const_ok!(BitTiming::new(8_000_000, 250_000))).with_clock_out(ClockOut::Off);
/// assert_eq!(CONFIG.timing().bitrate(), 250_000);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use = "a Config does nothing until a driver is given it"]
pub struct Config<K = Any> {
    pub(crate) setup: Setup,
    /// Every accepted frame enters through RXB0.
    pub(crate) via_rxb0: bool,
    /// Rounded down, so that times worked out from it are never short.
    pub(crate) oscillator_mhz: u8,
    pub(crate) timeout_ms: u16,
    timing: BitTiming,
    chip: PhantomData<K>,
}

impl Config {
    /// Settings that accept every frame and pull INT low while one is waiting.
    pub const fn new(timing: BitTiming) -> Self {
        Self {
            setup: Setup {
                cnf: Cnf {
                    cnf3: Cnf3::empty(),
                    cnf2: Cnf2::empty(),
                    cnf1: Cnf1::empty(),
                },
                caninte: CanInte::RX,
                bfpctrl: BfpCtrl::empty(),
                canctrl: CanCtrl::AFTER_RESET,
                rxb0ctrl: RxbCtrl::empty(),
                rxb1ctrl: RxbCtrl::empty(),
                masks: [0; 8],
                filters: [[0; 12]; 2],
            },
            via_rxb0: true,
            oscillator_mhz: 0,
            timeout_ms: 250,
            timing,
            chip: PhantomData,
        }
        .with_timing(timing)
        .with_filters(Filters::ACCEPT_ALL)
    }
}

impl<K> Config<K> {
    /// The bit timing.
    pub const fn timing(&self) -> BitTiming {
        self.timing
    }

    /// Replaces the bit timing.
    #[doc(alias("set_bit_timing", "set_bitrate"))]
    pub const fn with_timing(mut self, timing: BitTiming) -> Self {
        self.timing = timing;
        self.oscillator_mhz = timing.oscillator_mhz();
        self.setup.cnf = timing.applied_to(self.setup.cnf);
        self
    }

    /// Replaces both masks and all six filters.
    #[doc(alias("modify_filters", "set_filter"))]
    pub const fn with_filters<F>(mut self, filters: Filters<F>) -> Config<K::Both>
    where
        K: Suits<F>,
        F: Mark,
    {
        self.via_rxb0 = filters.via_rxb0;
        self.setup.filters = filters.rxf;
        self.setup.masks = filters.rxm;
        self.setup.rxb0ctrl = RxbCtrl::from_bits_retain(filters.rxb_mode[0]).with_bukt(true);
        self.setup.rxb1ctrl = RxbCtrl::from_bits_retain(filters.rxb_mode[1]);
        self.cast()
    }

    /// Chooses what pulls INT low. With more than [`Interrupts::RECEIVE`], a handler drains the
    /// driver with `next_event`.
    #[doc(alias = "enable_interrupts")]
    pub const fn with_interrupts(mut self, interrupts: Interrupts) -> Self {
        self.setup.caninte = CanInte::from_bits_retain(interrupts.bits());
        self
    }

    /// Sets how long the chip may take to answer after reset or to change mode: 250 ms unless
    /// set, 65 s at most. It is counted in delays of growing length, some twenty for 250 ms. A delay
    /// that rounds up to a tick therefore adds up to that many ticks.
    pub const fn with_mode_timeout(mut self, timeout: Duration) -> Self {
        let ms = timeout.as_nanos().div_ceil(1_000_000);
        let ms = if ms > u16::MAX as u128 {
            u16::MAX
        } else {
            ms as u16
        };
        self.timeout_ms = ms;
        self
    }

    /// Whether the sleeping chip ignores glitches on the bus. Off unless set.
    pub const fn with_wake_filter(mut self, on: bool) -> Self {
        self.setup.cnf.cnf3 = self.setup.cnf.cnf3.with_wakfil(on);
        self
    }

    /// Sets what an RXnBF pin does.
    pub const fn with_rx_bf(mut self, pin: RxBf, mode: RxBfMode) -> Self {
        let (mask, value) = pin.bits(mode);
        self.setup.bfpctrl = self.setup.bfpctrl.difference(mask).union(value);
        self
    }

    /// Makes the CLKOUT pin a clock, or switches it off.
    ///
    /// Every reset, and so `new` and `restart`, puts the pin back to an eighth of the oscillator for
    /// about 5 ms. Keep that in mind if it clocks another chip.
    pub const fn with_clock_out(mut self, clock: ClockOut) -> Self {
        self.setup.canctrl = clock.applied_to(self.setup.canctrl);
        self.setup.cnf.cnf3 = self.setup.cnf.cnf3.with_sof(false);
        self
    }

    /// Makes the CLKOUT pin pulse at each start of frame instead. The MCP2510 cannot.
    pub const fn with_start_of_frame_pin(mut self) -> Config<chip::Mcp2515>
    where
        K: Suits<chip::Mcp2515>,
    {
        self.setup.canctrl = ClockOut::Div8.applied_to(self.setup.canctrl);
        self.setup.cnf.cnf3 = self.setup.cnf.cnf3.with_sof(true);
        self.cast()
    }

    /// The same settings under another chip's mark.
    const fn cast<T>(self) -> Config<T> {
        Config {
            setup: self.setup,
            via_rxb0: self.via_rxb0,
            oscillator_mhz: self.oscillator_mhz,
            timeout_ms: self.timeout_ms,
            timing: self.timing,
            chip: PhantomData,
        }
    }
}
