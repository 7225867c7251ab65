//! What makes the shared driver source blocking.

pub(crate) use embedded_hal::{delay::DelayNs, spi::SpiDevice};
pub(crate) use maybe_async::must_be_sync as flavour;

pub(crate) use super::wait::IntLine;
pub(super) use super::wait::{Forever, Limit, timer, until};

pub(crate) const ASYNC: bool = false;

/// Makes a call that returns `Result<(), _>`, if a constant is true. See the async twin for why.
macro_rules! only_if {
    ($constant:expr, $call:expr) => {
        if $constant { $call } else { Ok(()) }
    };
}
pub(super) use only_if;

/// Calls `method`, and keeps one copy of its code however many places do so. On an AVR that is faster
/// too. A closure in its place would pass the arguments through memory, which costs 1 KB there.
#[inline(never)]
pub(super) fn shared<S, A, T>(method: impl FnOnce(S, A) -> T, this: S, argument: A) -> T {
    method(this, argument)
}

/// The type itself. See the async twin.
macro_rules! later {
    ($output:ty) => {
        $output
    };
}
pub(super) use later;
