use std::ops::Range;
use std::time::Duration;

use mcp251x::Error::{BusOff, Cancelled, Full, IntPin, Interrupted, ModeTimeout, NoAck, NoChip};
use mcp251x::Error::{Overrun, Reset, Spi, Timeout, WrongChip};
use mcp251x_sim::{FailAt, Mode as Actual, SoFault};

use super::prelude::*;
use crate::attached::Attached;
use crate::firmware::Node;

mod attach;
mod cancel;
mod flipped_bit;
mod recovery;
mod sleep;
mod supervise;

fn frames(numbers: Range<u32>) -> Vec<Frame> {
    numbers.map(numbered).collect()
}

fn oks<E>(numbers: Range<u32>) -> Vec<Result<Frame, E>> {
    numbers.map(numbered).map(Ok).collect()
}

fn attach(rig: &Rig) -> Can<Normal> {
    Can::attached(rig)
}

fn node(rig: &Rig) -> Node {
    Node::new(rig, attach(rig))
}

/// The same chip on a bus of its own, for one turn of a sweep.
fn fresh(rig: &Rig) -> Rig {
    Rig::new(500_000, rig.options)
}

/// Sends and receives on a driver that is to have nothing left over in either direction.
#[flavour]
async fn assert_works(rig: &Rig, can: &mut Can<Normal>) {
    rig.bus.advance(us(50));
    for frame in frames(90..95) {
        same(can.transmit(&frame).await, Ok(()));
    }
    same(can.flush().await, Ok(()));
    same(rig.sent(), frames(90..95));
    rig.deliver(frames(95..97));
    same(drain(can).await, oks(95..97));
}
