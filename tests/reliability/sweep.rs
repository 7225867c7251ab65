//! Every call in every mode takes a blow at each of its steps in turn.

use mcp251x::{TxBuffer, register::Txp};
use mcp251x_sim::Misuse;

use crate::call::{CHIP_MODES, Call, Error, Mode, Reply};
use crate::cases::Findings;
use crate::network::Network;
pub use crate::node::Blow;
use crate::support::{device::with_partial_reads, us};
use crate::variant::Variant;

/// What the chip holds when the call is made, and what the bus does meanwhile.
#[derive(Clone, Copy, Debug)]
pub struct Scene {
    pub mode: Mode,
    /// Frames that have arrived unread. Three overflow.
    arrived: usize,
    /// Frames offered for sending.
    offered: usize,
    /// Frames that arrive during the call, and keep those waiting.
    arriving: usize,
}

/// The scenes in which `call` is worth making.
pub fn scenes(call: Call) -> Vec<Scene> {
    use Mode::{Configuration, Loopback, Normal, Prioritized, Serving, Sleep, UntilBusOff};
    let receiving = &[
        (0, 0, 1),
        (1, 0, 0),
        (1, 0, 3),
        (2, 0, 0),
        (3, 0, 0),
        (3, 0, 3),
    ];
    let sending = &[(0, 0, 0), (1, 1, 0), (0, 3, 0), (3, 3, 4)];
    let both = &[(0, 0, 0), (3, 2, 2)];
    let (modes, loads): (&[Mode], &[_]) = match call {
        Call::TryReceive | Call::ReceiveTimeout => (&[Normal, UntilBusOff], receiving),
        Call::Receive | Call::ReceiveFiltered | Call::NextEvent => (&[Normal], receiving),
        Call::ReceiveUntil => (&[Normal], receiving),
        Call::Attach => (&[Normal, Sleep, Configuration], both),
        Call::Nap => (&[Normal, UntilBusOff], &[(0, 0, 0), (1, 0, 1), (3, 2, 2)]),
        Call::Cancel => (&[Serving], sending),
        Call::Serve(_) => (&[Normal], &[(0, 0, 0), (1, 1, 3), (3, 3, 3)]),
        Call::Unwrap => (&[Prioritized, Serving], both),
        Call::Abort(_) | Call::AbortAll | Call::TransmitByPriority(_) => (&[Normal], sending),
        Call::TryTransmit(_) | Call::Flush => (&[Normal, UntilBusOff, Loopback], sending),
        Call::FlushTimeout | Call::FlushUntil | Call::Pending | Call::RawScribble => {
            (&[Normal], sending)
        }
        _ if call.offers().is_some() => (&[Normal], sending),
        Call::SelfTest | Call::SetTrigger(_) => (&[Configuration], &[(0, 0, 0)]),
        Call::DetectBitrate => (&[Configuration], &[(0, 0, 12)]),
        Call::WaitForWake => (&[Sleep], &[(1, 0, 1)]),
        Call::WaitForWakeTimeout => (&[Sleep], &[(0, 0, 0), (1, 0, 1)]),
        Call::Into(Normal) | Call::Health => (&CHIP_MODES, &[(3, 2, 2)]),
        Call::Restart => (&[Normal], &[(0, 0, 1), (3, 2, 2)]),
        Call::Reconfigure(_) => (&[Normal], both),
        _ => (&[Normal], &[(3, 2, 2)]),
    };
    let scene = |mode, &(arrived, offered, arriving): &_| Scene {
        mode,
        arrived,
        offered,
        arriving,
    };
    let in_mode = |&mode| loads.iter().map(move |load| scene(mode, load));
    modes.iter().flat_map(in_mode).collect()
}

impl Scene {
    /// Sets the scene for call number `index` of [`Call::all`], and returns that call.
    pub fn set(self, network: &mut Network, index: usize) -> Call {
        let call = network.all_calls(0)[index];
        if let Call::TransmitDirect(_) | Call::Release | Call::SetTrigger(_) = call {
            network.expect(0, Call::Reserve(TxBuffer::Txb0, Txp::Lowest));
        }
        // A driver with INT reads the next frame on its word alone once it has seen it high.
        network.drain(0);
        network.burst(self.arrived, 0);
        network.await_peer();
        if self.mode != Mode::Normal && CHIP_MODES.contains(&self.mode) {
            network.expect(0, Call::Into(self.mode));
        }
        let wakes = matches!(
            call,
            Call::WaitForWake | Call::WaitForWakeTimeout | Call::Nap
        );
        let lead_us = match call {
            _ if wakes && self.offered == 0 => 100,
            // At any time up to the reset.
            Call::Restart if self.arrived == 0 => network.rng.below(11_000),
            _ if self.offered == 0 => network.rng.below(50),
            _ => 0,
        };
        network.burst(self.arriving, lead_us);
        for _ in 0..self.offered {
            let frame = network.fresh(None);
            let call = match self.mode {
                Mode::Prioritized => Call::TransmitByPriority(frame),
                Mode::Serving => Call::Serve(frame),
                _ => Call::TryTransmit(frame),
            };
            network.call(0, call, None);
        }
        if self.offered == 0 && self.arriving != 0 && !wakes {
            // Brings the end of a frame into the call.
            network.bus.advance(us(40));
        }
        network.all_calls(0)[index]
    }
}

/// Whether the call's documentation lets a blow leave this error behind.
fn may_leave(call: Call, blow: Blow, error: Error) -> bool {
    match (error, call) {
        (Error::Reset | Error::Interrupted, _) if blow == Blow::BrownOut => true,
        (Error::Unsettled, Call::Abort(_) | Call::AbortAll | Call::TransmitOnce(_)) => true,
        (Error::Interrupted, Call::Restart | Call::Reconfigure(_)) => true,
        (Error::Interrupted, Call::Attach | Call::Nap) => true,
        // It resets a chip that does not let go of a frame.
        (Error::Reset | Error::Interrupted, Call::Cancel) => true,
        (Error::Interrupted, Call::SelfTest | Call::DetectBitrate) => true,
        _ => false,
    }
}

/// Returns whether the call got as far as step `nth`.
fn strike(network: &mut Network, scene: Scene, index: usize, blow: Blow, nth: usize) -> bool {
    let call = scene.set(network, index);
    let answer = network.call(0, call, Some((blow, nth)));
    let struck = network.nodes[0].struck && answer != Some(Ok(Reply::NotHere));

    let further = network.rng.below(4);
    network.burst(further, 0);
    if further != 0 {
        network.await_peer();
    }
    // The next call may be the one that picks up the pieces, or any other.
    if network.rng.below(2) == 0 {
        network.call(0, Call::TryReceive, None);
    }
    for error in network.recover(0) {
        assert!(
            may_leave(call, blow, error),
            "the driver is left unusable: {error:?}"
        );
    }

    if blow == Blow::BrownOut {
        // No host can keep the power from failing just before its write.
        let unavoidable = |misuse: &Misuse| matches!(misuse, Misuse::IllegalBitTiming);
        let misuse = network.nodes[0].chip.take_misuse();
        assert!(
            misuse.iter().all(unavoidable),
            "the chip was misused: {misuse:?}"
        );
    }

    network.call(0, Call::Release, None);
    for _ in 0..4 {
        let frame = network.fresh(None);
        network.expect(0, Call::Transmit(frame));
    }
    network.expect(0, Call::Flush);
    network.audit();
    let delivered = network.totals.delivered;
    network.burst(2, 0);
    network.audit();
    assert_eq!(
        network.totals.delivered - delivered,
        2,
        "the driver no longer receives"
    );
    struck
}

pub fn every_step(variant: Variant, blow: Blow) {
    let mut findings = Findings::default();
    let (mut seed, mut blows) = (0, 0);
    // A call's length depends on the readings. Where they take turns, it must end in each turn.
    let turns = variant.on_drop.map_or(1, |_| 3);
    for (index, call) in Network::new(variant, 1, 0)
        .all_calls(0)
        .into_iter()
        .enumerate()
    {
        // These spin on INT a million times before they ask a chip that has fallen silent.
        let spins = matches!(call, Call::Receive | Call::WaitForWake);
        if spins && blow == Blow::BrownOut && variant.wired && !variant.asynch {
            continue;
        }
        for scene in scenes(call) {
            let mut misses = 0;
            for nth in 0..MOST_STEPS {
                let mut struck = false;
                seed += 4;
                // Each step is struck under both readings; every other step under mixed ones too.
                // The bytes of a transfer are so alike that they take the readings in turn.
                let seeds = match variant.on_drop {
                    None => seed..seed + 2 + nth as u64 % 2,
                    Some(_) => seed + seed / 4 % 3..seed + seed / 4 % 3 + 1,
                };
                for seed in seeds {
                    // Every other byte is dropped on a bus that hands back the answers so far.
                    let partial = seed / 4 % 2 == 1;
                    let mut network =
                        with_partial_reads(partial, || Network::new(variant, 1, seed));
                    let case = |network: &mut Network| strike(network, scene, index, blow, nth);
                    struck |= findings.case(&call.name(), seed, &mut network, case) != Some(false)
                        && network.totals.blows != 0;
                    blows += network.totals.blows;
                }
                misses = if struck { 0 } else { misses + 1 };
                if misses == turns {
                    break;
                }
            }
            assert!(
                misses == turns,
                "{} outlasts {MOST_STEPS} steps in {scene:?}",
                call.name()
            );
        }
    }
    findings.assert_none();
    assert!(blows > 500, "only {blows} blows");
}

/// No call takes this many steps, even where every byte is one, so each is struck up to its end.
const MOST_STEPS: usize = 1000;
