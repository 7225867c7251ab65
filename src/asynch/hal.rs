//! What makes the shared driver source async.

pub(crate) use embedded_hal_async::{delay::DelayNs, spi::SpiDevice};
pub(crate) use maybe_async::must_be_async as flavour;

pub(crate) use super::wait::IntLine;
pub(super) use super::wait::{Forever, Limit, timer, until};

pub(crate) const ASYNC: bool = true;

/// Awaits a call that returns `Result<(), _>`, if a constant is true.
///
/// An await under a plain `if` stays a state of the future even where the constant is false, so its
/// code is linked. A firmware that only calls `into_normal` would carry all that it takes to sleep
/// and to wake, which is over 5 KB on a Cortex-M0. The constant is always a fact of the mode.
macro_rules! only_if {
    ($constant:expr, $call:expr) => {{
        let mut call = core::pin::pin!($call);
        core::future::poll_fn(|cx| {
            if $constant {
                call.as_mut().poll(cx)
            } else {
                core::task::Poll::Ready(Ok(()))
            }
        })
        .await
    }};
}
pub(super) use only_if;

/// Awaits `method`, and keeps one copy of its code however many places do so. Its future is made in
/// place, as moving it would take longer than a short transaction.
///
/// `#[inline(never)]` on an `async fn` applies only to making the future. Without this, each place
/// gets its own copy of the SPI transaction, which costs about 0.9 KB on a Cortex-M0.
#[inline]
pub(super) fn shared<S, A, F: Future>(
    method: impl FnOnce(S, A) -> F,
    this: S,
    argument: A,
) -> impl Future<Output = F::Output> {
    core::convert::identity(
        #[inline(never)]
        async move {
            method(this, argument).await
        },
    )
}

/// The return type of a function that hands on another's future, and so adds no state of its own.
/// Wrapping each SPI transaction in one more `async fn` would cost 1.2 KB on a Cortex-M0.
macro_rules! later {
    ($output:ty) => { impl Future<Output = $output> };
}
pub(super) use later;
