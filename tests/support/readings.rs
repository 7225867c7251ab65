//! The readings of the data sheet that the tests run under.

use std::cell::Cell;

use mcp251x_sim::{ChipOptions, Readings};

use super::{Rig, received};

thread_local! {
    static CURRENT: Cell<Readings> = const { Cell::new(Readings::SUGGESTED) };
}

/// The readings that the test on this thread is running under.
pub fn readings() -> Readings {
    CURRENT.get()
}

/// Every switch takes both values here. The first two sets raise an overflow flag only for a loss,
/// so a test is exact under them, whatever [`Received`](super::Received) allows under the others.
/// The last holds a frame, as one real board has been seen to do. It also turns on the two switches
/// that do nothing in `OPPOSITE`, as that turns off `keeps_request_off_bus` and `reset_waits_for_cs`.
///
/// With `MIXTURES=n` in the environment, that many seeded mixtures follow.
fn each_reading() -> impl Iterator<Item = Readings> {
    let mut exact_opposite = Readings::OPPOSITE;
    exact_opposite.rollover_sets_rx0ovr = false;
    exact_opposite.overflow_holds_frame = false;
    let mut held = Readings::SUGGESTED;
    held.overflow_holds_frame = true;
    held.request_off_bus_delays_mode_change = true;
    held.extra_byte_cancels_reset = true;
    let mixtures = std::env::var("MIXTURES").map_or(0, |n| n.parse().expect("MIXTURES is a count"));
    [
        Readings::SUGGESTED,
        exact_opposite,
        Readings::OPPOSITE,
        held,
    ]
    .into_iter()
    .chain((0..mixtures).map(Readings::from_seed))
}

/// A chip that holds the frame for which it has no room, in every way that it could do so.
pub fn held_variants() -> impl Iterator<Item = Readings> {
    (0..32).map(|choices: u8| {
        let mut readings = Readings::SUGGESTED;
        readings.overflow_holds_frame = true;
        [
            readings.held_frame_enters_rxb0,
            readings.held_frame_lost_at_next_start,
            readings.holds_frame_without_rollover,
            readings.held_frame_survives_mode_change,
            readings.holds_frame_in_loopback,
        ] = std::array::from_fn(|bit| choices >> bit & 1 != 0);
        readings
    })
}

/// Runs `test` on a 500 kbit/s bus under each of `all`, and checks that the chip was not misused.
pub fn under(all: impl IntoIterator<Item = Readings>, options: ChipOptions, test: impl Fn(Rig)) {
    for (seed, readings) in (1..).zip(all) {
        println!("readings, set {seed}: {readings:?}");
        CURRENT.set(readings);
        received::forget_held();
        let rig = Rig::new(500_000, options.seed(seed).readings(readings));
        test(rig.clone());
        assert_eq!(rig.chip.misuse(), []);
    }
    CURRENT.set(Readings::SUGGESTED);
}

/// [`under`] sets of readings that between them give every switch both values.
pub fn under_each_reading(options: ChipOptions, test: impl Fn(Rig)) {
    under(each_reading(), options, test);
}
