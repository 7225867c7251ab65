//! Finding the bit rate by listening.

use core::time::Duration;

use super::hal::{DelayNs, IntLine, SpiDevice, flavour};
use super::handle::{Driver, Result};
use super::modes::request_for;
use crate::chip::Chip;
use crate::error::Error;
use crate::machine::condition::mode_of;
use crate::machine::settings::micros;
use crate::mode::Configuration;
use crate::register::instruction::{Burst, Instruction};
use crate::register::{CanIntf, OpMode};
use crate::timing::{BitTiming, Detection};

/// What one stay at one rate brought.
enum Heard {
    Nothing,
    Errors,
    Frame,
}

/// A delay that counts down a time limit, so that waiting for a mode change counts too.
struct Countdown<'a, D> {
    delay: &'a mut D,
    left_ns: u64,
}

#[flavour(AFIT)]
impl<D: DelayNs> DelayNs for Countdown<'_, D> {
    async fn delay_ns(&mut self, ns: u32) {
        self.left_ns = self.left_ns.saturating_sub(ns.into());
        self.delay.delay_ns(ns).await;
    }
}

#[flavour]
impl<C: Chip, SPI: SpiDevice, INT: IntLine> Driver<C, SPI, Configuration, INT> {
    /// Tries each of `bitrates` in Listen-only mode, round and round, until a whole frame arrives
    /// or `timeout` has passed. The bus is never driven, and one other node that talks is enough.
    /// Ruling out a rate takes a frame, so allow time for two frames for each rate.
    ///
    /// A rate that is found is left in the chip; put it in your `Config` too, for `restart`.
    /// Otherwise the old timing is back. Rates that the oscillator cannot make are skipped, and
    /// the frames heard are not kept. Time is counted in `delay`, in steps of 32 bit times or
    /// 100 µs, so SPI time and any rounding up of each delay come on top.
    ///
    /// ```
    /// # mod doc { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/support/doc.rs")); } use doc::*;
    /// # let (bus, _chip, mut can, mut delay) = configuration();
    /// # for _ in 0..100 { bus.send(&mcp251x::Frame::standard(1, &[])?); }
    /// use core::time::Duration;
    /// use mcp251x::{COMMON_BITRATES, Detection};
    ///
    /// match can.detect_bitrate(16_000_000, COMMON_BITRATES, Duration::from_secs(2), &mut delay)? {
    ///     Detection::Found(timing) => assert_eq!(timing.bitrate(), 500_000),
    ///     other => panic!("{other:?}"),
    /// }
    /// let can = can.into_normal(&mut delay)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::NoUsableBitrate`], [`Error::Busy`] if frames are unread or unsent,
    /// [`Error::ModeTimeout`]. If it is dropped, or cannot put the chip back, other calls fail
    /// with [`Error::Interrupted`] until [`restart`](Self::restart).
    pub async fn detect_bitrate(
        &mut self,
        oscillator_hz: u32,
        bitrates: &[u32],
        timeout: Duration,
        delay: &mut impl DelayNs,
    ) -> Result<Detection, SPI> {
        let timings = bitrates
            .iter()
            .filter_map(|&rate| BitTiming::new(oscillator_hz, rate).ok());
        let count = timings.clone().count() as u64;
        if count == 0 {
            return Err(Error::NoUsableBitrate);
        }
        let rxb0ctrl = self.begin_diagnosis().await?;
        let before = self.state.settings;

        let left_ns = micros(timeout).saturating_mul(1000);
        let delay = &mut Countdown { delay, left_ns };
        // A wrong rate is left at its first error. One that hears nothing is left too, as the
        // traffic may be too fast for it, but each gets two turns at least.
        let stay_ns = left_ns / (2 * count);
        let mut result = Ok(Detection::Silent);
        for timing in timings.cycle() {
            self.state.settings = before.with_timing(timing);
            match self.listen(stay_ns, delay).await {
                Ok(Heard::Nothing) => {}
                Ok(Heard::Errors) => result = Ok(Detection::Unlisted),
                Ok(Heard::Frame) => result = Ok(Detection::Found(timing)),
                Err(error) => result = Err(error),
            }
            if delay.left_ns == 0 || matches!(result, Ok(Detection::Found(_)) | Err(_)) {
                break;
            }
        }

        if !matches!(result, Ok(Detection::Found(_))) {
            self.state.settings = before;
        }
        if !matches!(result, Err(Error::Reset)) {
            self.retune(delay).await?;
            self.end_diagnosis(rxb0ctrl).await?;
        }
        result
    }

    /// Writes the remembered timing, which takes Configuration mode.
    async fn retune(&mut self, delay: &mut impl DelayNs) -> Result<(), SPI> {
        self.enter(OpMode::Configuration, delay).await?;
        let mut timing = Burst::of_timing(self.state.settings.cnf);
        self.link.transfer(timing.write()).await?;
        self.clear_reception().await
    }

    async fn listen(
        &mut self,
        stay_ns: u64,
        delay: &mut Countdown<'_, impl DelayNs>,
    ) -> Result<Heard, SPI> {
        self.retune(delay).await?;
        if !C::FEATURES.enters_listen_only_directly {
            self.enter(OpMode::Loopback, delay).await?;
        }
        // The change is not awaited: at a rate far too low, a busy bus may never look idle.
        self.link.execute(request_for(OpMode::ListenOnly)).await?;
        let step_us = self.state.settings.bits_us(32).max(100);
        let leave_at = delay.left_ns.saturating_sub(stay_ns);
        let mut stored = false;
        loop {
            delay.delay_us(step_us).await;
            let report = self.link.execute(Instruction::READ_REPORT).await?.report();
            let canintf = report.flags.canintf;
            mode_of(report.modes)?;
            if !report.modes.canctrl.requests(OpMode::ListenOnly) {
                return Err(Error::Reset);
            }
            // Damaged frames are stored too, so one counts only if no error follows its flag.
            if canintf.contains(CanIntf::MERRF) {
                return Ok(Heard::Errors);
            }
            if stored {
                return Ok(Heard::Frame);
            }
            stored = canintf.intersects(CanIntf::RX);
            if !stored && delay.left_ns <= leave_at {
                return Ok(Heard::Nothing);
            }
        }
    }
}
