//! Peripherals that do nothing, in a way that the optimiser cannot see through.
#![no_std]

use core::convert::Infallible;
use core::hint::black_box;

use embedded_hal::{delay, digital, spi};
use mcp251x::{BitTiming, Config};

pub const CONFIG: Config = match BitTiming::new(16_000_000, 500_000) {
    Ok(timing) => Config::new(timing),
    Err(_) => panic!(),
};

pub struct Nothing;

impl spi::ErrorType for Nothing {
    type Error = Infallible;
}

impl spi::SpiDevice for Nothing {
    fn transaction(&mut self, operations: &mut [spi::Operation<'_, u8>]) -> Result<(), Infallible> {
        black_box(operations);
        Ok(())
    }
}

/// An SPI device that can fail, so that the driver links its recovery from that.
pub struct Fallible;

impl spi::ErrorType for Fallible {
    type Error = spi::ErrorKind;
}

impl spi::SpiDevice for Fallible {
    fn transaction(
        &mut self,
        operations: &mut [spi::Operation<'_, u8>],
    ) -> Result<(), spi::ErrorKind> {
        black_box(operations);
        black_box(Ok(()))
    }
}

impl embedded_hal_async::spi::SpiDevice for Nothing {
    async fn transaction(
        &mut self,
        operations: &mut [spi::Operation<'_, u8>],
    ) -> Result<(), Infallible> {
        maybe_pend().await;
        spi::SpiDevice::transaction(self, operations)
    }
}

impl delay::DelayNs for Nothing {
    fn delay_ns(&mut self, ns: u32) {
        black_box(ns);
    }
}

impl embedded_hal_async::delay::DelayNs for Nothing {
    async fn delay_ns(&mut self, _: u32) {
        maybe_pend().await;
    }
}

impl digital::ErrorType for Nothing {
    type Error = Infallible;
}

impl digital::InputPin for Nothing {
    fn is_high(&mut self) -> Result<bool, Infallible> {
        Ok(black_box(true))
    }

    fn is_low(&mut self) -> Result<bool, Infallible> {
        Ok(black_box(true))
    }
}

macro_rules! waits {
    ($($name:ident)*) => {$(
        async fn $name(&mut self) -> Result<(), Infallible> {
            maybe_pend().await;
            Ok(())
        }
    )*};
}

impl embedded_hal_async::digital::Wait for Nothing {
    waits!(wait_for_high wait_for_low wait_for_rising_edge wait_for_falling_edge wait_for_any_edge);
}

fn maybe_pend() -> impl Future<Output = ()> {
    core::future::poll_fn(|_| black_box(core::task::Poll::Ready(())))
}

/// Echoes frames for ever.
pub fn echo(mut can: impl embedded_can::blocking::Can) -> ! {
    loop {
        if let Ok(frame) = can.receive() {
            let _ = can.transmit(&frame);
        }
    }
}

pub fn halt() -> ! {
    loop {
        core::hint::spin_loop();
    }
}

/// Never inlined, so that its symbol shows whether any panic is linked.
#[panic_handler]
#[inline(never)]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    black_box(());
    halt()
}
