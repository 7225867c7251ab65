//! Noise on SI, in the calls that set up a chip and leave it on the bus.
//!
//! The chip may hold the right settings already. A write that goes astray then leaves no wrong value
//! where it was meant to go, and shows only in the harm that it does elsewhere.

use mcp251x::{Filter, Filters, Mask};

use super::*;

tests!(
    attaching_to_a_fresh_chip_is_right_or_fails,
    taking_a_chip_over_is_right_or_fails,
    a_restart_is_right_or_fails,
    a_reconfigure_that_changes_nothing_is_right_or_fails,
);

/// BIT MODIFY of REQOP. Nothing can be read back after it, as `docs/guarantees.md` says.
const MODE_REQUEST: [u8; 3] = [0x05, 0x0F, 0xE0];

#[derive(Clone, Copy, PartialEq)]
enum Call {
    AttachToFresh,
    TakeOver,
    Restart,
    Reconfigure,
}

/// Makes `call`, with a bit flipped if one is given. Returns whether it succeeds.
#[flavour]
async fn attempt(rig: &mut Rig, call: Call, flip: Option<(u64, u8)>) -> bool {
    rig.chip.brown_out();
    rig.bus.advance(ms(1));
    let old = match call {
        Call::AttachToFresh => None,
        _ => Some(attach(rig)),
    };
    rig.chip.take_transcript();
    if let Some((byte, bit)) = flip {
        rig.chip.flip_si_bit(byte, bit);
    }
    let result = match (call, old) {
        (Call::Restart, Some(mut can)) => can.restart(&rig.config, &mut rig.delay).await,
        (Call::Reconfigure, Some(mut can)) => {
            match can.reconfigure(&rig.config, &mut rig.delay).await {
                // A second attempt must not take the harm for a setting.
                Err(_) => can.reconfigure(&rig.config, &mut rig.delay).await,
                done => done,
            }
        }
        _ => Can::try_attach(rig).1,
    };
    // The flip is to blame for an unknown opcode or a stray address.
    rig.chip.take_misuse();
    rig.chip.clear_faults();
    result.is_ok()
}

#[flavour]
async fn sweep(mut rig: Rig, call: Call) {
    rig.bus.set_time_limit(Duration::from_secs(10_000));
    let (mask, id) = (Mask::extended(0x1FFF_FFFF), Filter::extended);
    let filters = Filters::new(mask, [id(0x18FE_F108); 2], mask, [id(0x18FE_F1FF); 4]);
    rig.config = rig.config.with_filters(filters.unwrap());
    rig.chip.set_recording(true);
    same(attempt(&mut rig, call, None).await, true);
    let (settings, transcript) = (rig.settings(), rig.chip.take_transcript());
    rig.chip.set_recording(false);

    let is_covered = transcript
        .iter()
        .flat_map(|it| vec![!it.mosi.starts_with(&MODE_REQUEST); it.mosi.len()]);
    let (mut tried, mut passed) = (0, 0);
    for (byte, _) in (0..).zip(is_covered).filter(|&(_, is_covered)| is_covered) {
        for bit in 0..8 {
            tried += 1;
            if attempt(&mut rig, call, Some((byte, bit))).await {
                assert_eq!(rig.settings(), settings, "byte {byte}, bit {bit}");
                passed += 1;
            }
        }
    }
    // Bits that the chip ignores cannot fail a call.
    assert!(passed > tried / 8, "{passed} of {tried}");
}

#[flavour]
async fn attaching_to_a_fresh_chip_is_right_or_fails(rig: Rig) {
    sweep(rig, Call::AttachToFresh).await;
}

#[flavour]
async fn taking_a_chip_over_is_right_or_fails(rig: Rig) {
    sweep(rig, Call::TakeOver).await;
}

#[flavour]
async fn a_restart_is_right_or_fails(rig: Rig) {
    sweep(rig, Call::Restart).await;
}

#[flavour]
async fn a_reconfigure_that_changes_nothing_is_right_or_fails(rig: Rig) {
    sweep(rig, Call::Reconfigure).await;
}
