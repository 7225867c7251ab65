//! The driver's behaviour on the simulator.

#[macro_use]
#[path = "../support/mod.rs"]
mod support;

mod asynch;
mod blocking;
mod broken;
mod dropped;
mod errors;
mod hosts;
mod infallible;

variants!("suite/mod.rs");

// rustfmt does not follow macros.
#[cfg(any())]
mod suite;
