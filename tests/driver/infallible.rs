//! SPI devices that cannot fail.
//!
//! The driver leaves its recovery from a broken-off read out of such firmware. The simulator's own
//! device can fail, so this test shows that nothing else differs.

use std::cell::Cell;
use std::convert::Infallible;

use embedded_hal::digital::{self, InputPin};
use embedded_hal::spi::{ErrorType, Operation, SpiDevice};
use mcp251x::chip::{Chip, Mcp2510, Mcp2515};
use mcp251x::mode::Normal;
use mcp251x::{Driver, IntLine, NoInt};
use mcp251x_sim::{ChipOptions, IntPin, SoFault, Spi, Transaction};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::support::{Rig, numbered, theirs, us};

struct NeverFails(Spi);

impl ErrorType for NeverFails {
    type Error = Infallible;
}

impl SpiDevice for NeverFails {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), Infallible> {
        self.0.transaction(operations).unwrap();
        Ok(())
    }
}

/// An INT pin that fails once, when it has been read so many more times.
struct Flaky<'a>(IntPin, &'a Cell<Option<u8>>);

impl digital::ErrorType for Flaky<'_> {
    type Error = digital::ErrorKind;
}

impl InputPin for Flaky<'_> {
    fn is_high(&mut self) -> Result<bool, Self::Error> {
        self.is_low().map(|is_low| !is_low)
    }

    fn is_low(&mut self) -> Result<bool, Self::Error> {
        match self.1.replace(self.1.get().and_then(|n| n.checked_sub(1))) {
            Some(0) => Err(digital::ErrorKind::Other),
            _ => Ok(self.0.is_low().unwrap()),
        }
    }
}

#[derive(Clone, Copy, Debug)]
enum Step {
    Receive,
    Transmit,
    Health,
    Restart,
    /// Another node queues so many frames, and time passes.
    Traffic(u32, u64),
    BrownOut,
    StickSo(Option<SoFault>),
    FailInt(u8),
}

fn step() -> impl Strategy<Value = Step> {
    let stuck = prop::sample::select(vec![SoFault::Stuck(0x00), SoFault::Stuck(0xFF)]);
    prop_oneof![
        8 => Just(Step::Receive),
        2 => Just(Step::Transmit),
        1 => Just(Step::Health),
        3 => Just(Step::Restart),
        5 => (1..4u32, 0..900u64).prop_map(|(count, wait)| Step::Traffic(count, wait)),
        2 => Just(Step::BrownOut),
        1 => prop::option::weighted(0.3, stuck).prop_map(Step::StickSo),
        3 => (0..4u8).prop_map(Step::FailInt),
    ]
}

/// What each call returned, and what passed over SPI.
type Record = (Vec<String>, Vec<Transaction>);

fn play<C: Chip, S: SpiDevice, I: IntLine>(
    rig: &Rig,
    mut can: Driver<C, S, Normal, I>,
    int_fails: &Cell<Option<u8>>,
    steps: &[Step],
) -> Record {
    rig.chip.set_recording(true);
    let mut results = Vec::new();
    for (n, &step) in (0..).zip(steps) {
        match step {
            Step::Receive => results.push(format!("{:?}", can.try_receive())),
            Step::Transmit => results.push(format!("{:?}", can.try_transmit(&numbered(n)))),
            Step::Health => results.push(format!("{:?}", can.health())),
            Step::Restart => {
                let result = can.restart(&rig.config, &mut rig.bus.delay());
                results.push(format!("{result:?}"));
            }
            Step::Traffic(count, wait) => {
                (0..count).for_each(|k| rig.bus.send_at(rig.bus.now(), &theirs(4 * n + k)));
                rig.bus.advance(us(wait));
            }
            Step::BrownOut => rig.chip.brown_out(),
            Step::StickSo(fault) => rig.chip.set_so_fault(fault),
            Step::FailInt(after) => int_fails.set(Some(after)),
        }
    }
    (results, rig.chip.take_transcript())
}

/// Plays `steps` on the device that `wrap` makes, without INT and with it.
fn records<C: Chip, S: SpiDevice>(
    options: ChipOptions,
    wrap: fn(Spi) -> S,
    steps: &[Step],
) -> [Record; 2] {
    [false, true].map(|is_wired| {
        let (rig, int_fails) = (Rig::new(500_000, options), Cell::new(None));
        let (spi, delay) = (wrap(rig.chip.spi()), &mut rig.bus.delay());
        let can = Driver::<C, S, Normal, NoInt>::attach(spi, &rig.config, delay).unwrap();
        if is_wired {
            let can = can.with_int(Flaky(rig.chip.int(), &int_fails));
            play(&rig, can, &int_fails, steps)
        } else {
            play(&rig, can, &int_fails, steps)
        }
    })
}

fn both_devices_behave_alike<C: Chip>(options: ChipOptions) {
    let mut runner = TestRunner::new(Config {
        cases: 300,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..Config::default()
    });
    let outcome = runner.run(&prop::collection::vec(step(), 60), |steps| {
        let fallible = records::<C, _>(options, |spi| spi, &steps);
        let infallible = records::<C, _>(options, NeverFails, &steps);
        prop_assert!(fallible == infallible);
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn an_mcp2515_behaves_alike_on_a_device_that_cannot_fail() {
    both_devices_behave_alike::<Mcp2515>(ChipOptions::mcp2515());
}

#[test]
fn an_mcp2510_behaves_alike_on_a_device_that_cannot_fail() {
    both_devices_behave_alike::<Mcp2510>(ChipOptions::mcp2510());
}
