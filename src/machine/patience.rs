//! A time limit that is counted in delays.

/// The wait after power-up, reset or wake-up. The chip needs 128 oscillator cycles (data sheet
/// §8.1) once its crystal has started, and that takes milliseconds.
pub(crate) const START_UP_US: u32 = 5_000;

/// Those 128 cycles at the slowest oscillator, for a reset while the crystal runs.
pub(crate) const RESET_US: u32 = 128;

/// The first pauses of a wait for a change of mode. They are short enough that frames do not pile
/// up in the chip once it has changed.
pub(crate) const MODE_POLL_US: u32 = 125;

/// Gives the lengths of the pauses between looks at a chip.
///
/// They grow, so that any limit takes few of them: 250 ms takes about twenty. A delay that rounds up
/// to an operating system's tick, or a slow SPI transaction, then adds little to the limit.
#[derive(Debug)]
pub(crate) struct Patience {
    waited_us: u32,
    limit_us: u32,
}

impl Patience {
    #[inline]
    pub(crate) const fn new(limit_ms: u16) -> Self {
        Self {
            waited_us: 0,
            limit_us: limit_ms as u32 * 1000,
        }
    }

    #[inline]
    pub(crate) const fn is_over(&self) -> bool {
        self.waited_us >= self.limit_us
    }

    /// The next pause, in nanoseconds. It lasts `shortest_us` at least.
    #[inline(never)]
    pub(crate) fn pause_ns(&mut self, shortest_us: u32) -> u32 {
        // Most waits are over within a millisecond, so the pauses grow only after that.
        let grown_us = if self.waited_us < 1000 {
            0
        } else {
            self.waited_us / 2
        };
        let left_us = self.limit_us.saturating_sub(self.waited_us);
        let pause_us = grown_us.min(left_us).max(shortest_us).min(u32::MAX / 1000);
        self.waited_us += pause_us;
        pause_us * 1000
    }
}
