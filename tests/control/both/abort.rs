use mcp251x::Outcome::{self, Aborted, Pending, Sent};
use mcp251x_sim::Defect;

use super::*;

tests!(
    the_outcome_is_what_the_bus_shows_at_every_instant,
    aborting_one_leaves_the_others_in_order,
    the_newest_of_equal_frames_is_aborted,
    only_the_mcp2515_aborts_after_an_attempt,
    a_chip_that_ignores_the_abort_is_not_believed,
    an_upset_abort_all_can_be_repeated,
    an_upset_abort_can_be_repeated,
    a_reset_chip_is_not_taken_for_a_sent_frame,
    nothing_disturbs_an_abort_that_is_half_done,
    an_abort_on_a_slow_bus_outlasts_the_frame,
);

/// The first is about as long as a frame gets.
fn three() -> [Frame; 3] {
    ["1FFFFFFF#FFFFFFFFFFFFFFFF", "123#R5", "00000456#R2"].map(frame)
}

#[flavour]
async fn loaded(rig: &Rig, frames: [Frame; 3]) -> Can<Normal> {
    let mut can = normal(rig).await;
    for frame in &frames {
        can.try_transmit(frame).await.unwrap();
    }
    can
}

/// Checks that exactly the frames not reported as aborted get out.
#[track_caller]
fn agrees(rig: &Rig, outcomes: &[(Frame, Outcome)]) {
    let without = |these: &[Outcome]| {
        let listed = |frame: &Frame| these.iter().any(|&it| outcomes.contains(&(*frame, it)));
        Vec::from_iter(three().into_iter().filter(|frame| !listed(frame)))
    };
    assert!(!MCP2515 || without(&[Pending]) == three());
    assert_eq!(rig.settle(), without(&[Aborted]), "{outcomes:?}");
}

#[flavour]
async fn the_outcome_is_what_the_bus_shows_at_every_instant(like: Rig) {
    let mut seen = std::collections::HashSet::new();
    // A clear bus, a lost arbitration, and a damaged first attempt; one bit at a time.
    for (trouble, bit) in (0..3).flat_map(|trouble| (0..420).map(move |bit| (trouble, bit))) {
        let rig = Fresh::like(&like);
        if trouble == 1 {
            (0..2).for_each(|_| rig.bus.send_at(ms(20), &frame("001#")));
        }
        rig.chip.destroy_next(u32::from(trouble == 2));
        let mut can = normal(&rig).await;
        rig.bus.advance(ms(20) - rig.bus.now());
        for frame in &three() {
            can.try_transmit(frame).await.unwrap();
        }
        rig.bus.advance(us(2 * bit));
        let outcomes = Vec::from_iter(can.abort_all(&mut rig.bus.delay()).await.unwrap());
        let listed = Vec::from_iter(outcomes.iter().map(|&(frame, _)| frame));
        assert!(three().ends_with(&listed), "{outcomes:?}");
        agrees(&rig, &outcomes);
        seen.extend(outcomes);
    }
    for frame in &three()[1..] {
        assert!(seen.contains(&(*frame, Sent)) && seen.contains(&(*frame, Aborted)));
    }
}

#[flavour]
async fn aborting_one_leaves_the_others_in_order(like: Rig) {
    for (victim, bit) in (0..3).flat_map(|victim| (0..100).map(move |n| (victim, 3 * n))) {
        let rig = Fresh::like(&like);
        let mut can = loaded(&rig, three()).await;
        rig.bus.advance(us(2 * bit));
        let victim = three()[victim];
        let outcome = can.abort(&victim, &mut rig.bus.delay()).await.unwrap();
        can.transmit(&numbered(9)).await.unwrap();
        let mut expected = Vec::from(three());
        expected.retain(|frame| *frame != victim || outcome != Some(Aborted));
        expected.push(numbered(9));
        same(rig.settle(), expected);
        assert_ne!(outcome, Some(Pending));
        assert!(bit != 0 || victim != three()[2] || outcome == Some(Aborted));
    }
}

#[flavour]
async fn the_newest_of_equal_frames_is_aborted(like: Rig) {
    // Each start puts the frames in other buffers, or at another TXP.
    for earlier in 0..6 {
        let rig = Fresh::like(&like);
        let (mut can, mut delay) = (normal(&rig).await, rig.bus.delay());
        for _ in 0..earlier {
            can.transmit(&three()[0]).await.unwrap();
        }
        can.transmit(&numbered(1)).await.unwrap();
        can.transmit(&numbered(2)).await.unwrap();
        can.transmit(&numbered(1)).await.unwrap();
        rig.crowd();
        same(can.abort(&numbered(3), &mut delay).await, Ok(None));
        same(can.abort(&numbered(1), &mut delay).await, Ok(Some(Aborted)));
        same(&rig.settle()[earlier..], [1, 2].map(numbered));
        same(can.abort(&numbered(1), &mut delay).await, Ok(None));
    }
}

#[flavour]
async fn only_the_mcp2515_aborts_after_an_attempt(like: Rig) {
    for lone in [false, true] {
        let rig = Fresh::like(&like);
        rig.bus.set_acknowledge(!lone);
        if !lone {
            rig.crowd();
        }
        let (mut can, mut delay) = (loaded(&rig, three()).await, rig.bus.delay());
        rig.bus.advance(ms(10));
        let first = if MCP2515 { Aborted } else { Pending };
        let outcomes = can.abort_all(&mut delay).await.unwrap();
        assert!(outcomes.eq(three().into_iter().zip([first, Aborted, Aborted])));
        same(can.pending().await, Ok(usize::from(!MCP2515)));
        can.restart(&rig.config, &mut delay).await.unwrap();
        same(rig.settle(), []);
    }
}

#[flavour]
async fn a_chip_that_ignores_the_abort_is_not_believed(rig: Rig) {
    rig.crowd();
    let (mut can, mut delay) = (loaded(&rig, three()).await, rig.bus.delay());
    rig.chip.set_defect(Some(Defect::AbortIgnored));
    let outcomes = can.abort_all(&mut delay).await.unwrap();
    assert!(outcomes.eq(three().map(|frame| (frame, Pending))));
    same(rig.settle(), three());
    if MCP2515 {
        same(can.flush().await, Err(Error::Unsettled));
        let one = can.abort(&three()[0], &mut delay).await;
        same(one, Err(Error::Unsettled));
        let outcomes = can.abort_all(&mut delay).await.unwrap();
        assert!(outcomes.eq(three().map(|frame| (frame, Sent))));
    }
    same(can.flush().await, Ok(()));
}

#[flavour]
async fn an_upset_abort_all_can_be_repeated(like: Rig) {
    for pause in [0, 150, 1000] {
        let mut upsets = Upsets::new(ASYNC);
        while let Some(rig) = upsets.next(&like) {
            let (mut can, mut delay) = (loaded(&rig, three()).await, rig.bus.delay());
            let outcomes = match upsets.arm(&rig).run(can.abort_all(&mut delay)) {
                Ok(outcomes) => outcomes,
                Err(_) => {
                    rig.bus.advance(us(pause));
                    can.abort_all(&mut delay).await.unwrap()
                }
            };
            // A chip that has not kept a frame can give no data for it, so its identifier must tell.
            let outcomes = outcomes.map(|(listed, outcome)| {
                let frame = three()
                    .into_iter()
                    .find(|it| it.id() == listed.id())
                    .unwrap();
                let blank = Frame::new(frame.id(), &[0; 8][..frame.dlc()]).unwrap();
                assert!(
                    listed == frame || !readings().abort_keeps_tx_buffer && listed == blank,
                    "{listed}"
                );
                (frame, outcome)
            });
            agrees(&rig, &Vec::from_iter(outcomes));
            same(can.flush().await, Ok(()));
        }
    }
}

#[flavour]
async fn an_upset_abort_can_be_repeated(like: Rig) {
    let mut upsets = Upsets::new(ASYNC);
    while let Some(rig) = upsets.next(&like) {
        let (mut can, mut delay) = (loaded(&rig, three()).await, rig.bus.delay());
        let victim = three()[2];
        let outcome = match upsets.arm(&rig).run(can.abort(&victim, &mut delay)) {
            Ok(outcome) => outcome,
            Err(_) => {
                // A flush must not vouch for a frame that was withdrawn.
                let flushed = can.flush().await;
                let outcome = can.abort(&victim, &mut delay).await.unwrap();
                same(flushed, outcome.map_or(Ok(()), |_| Err(Error::Unsettled)));
                outcome
            }
        };
        agrees(&rig, &Vec::from_iter(outcome.map(|it| (victim, it))));
        same(can.flush().await, Ok(()));
    }
}

#[flavour]
async fn a_reset_chip_is_not_taken_for_a_sent_frame(like: Rig) {
    for at in (0..380).step_by(3) {
        let rig = Fresh::like(&like);
        rig.crowd();
        let mut can = loaded(&rig, three()).await;
        rig.chip.brown_out_at(rig.bus.now() + us(at));
        let result = can.abort_all(&mut rig.bus.delay()).await;
        let noticed = matches!(result, Err(Error::Reset | Error::NoChip { .. }));
        assert!(noticed, "{at}: {result:?}");
    }
}

#[flavour]
async fn nothing_disturbs_an_abort_that_is_half_done(like: Rig) {
    use mcp251x::register::{CanIntf, Txp};

    for direct in [false, true] {
        let (mut upsets, mut unsettled) = (Upsets::new(ASYNC), 0);
        while let Some(rig) = upsets.next(&like) {
            let (mut can, mut delay, one) = (normal(&rig).await, rig.bus.delay(), numbered(1));
            rig.crowd();
            let mut buffer = None;
            if direct {
                let reserved = can
                    .reserve(mcp251x::TxBuffer::Txb2, &one, Txp::Highest)
                    .await;
                can.try_transmit_direct(buffer.insert(reserved.unwrap()))
                    .await
                    .unwrap();
            } else {
                can.transmit(&one).await.unwrap();
            }
            for n in 2..=3 {
                can.transmit(&numbered(n)).await.unwrap();
            }
            let _ = upsets.arm(&rig).run(can.abort(&one, &mut delay));
            if can.pending().await != Err(Error::Unsettled) {
                continue;
            }
            unsettled += 1;
            let refused = Err(Error::Unsettled);
            same(can.try_transmit(&numbered(4)).await, refused);
            same(can.write_register(CanIntf::empty()).await, refused);
            same(can.reconfigure(&rig.config, &mut delay).await, refused);
            if let Some(buffer) = &buffer {
                same(can.update_direct(buffer, &[]).await, refused);
            }
        }
        assert!(unsettled > 0);
    }
}

#[flavour]
async fn an_abort_on_a_slow_bus_outlasts_the_frame(like: Rig) {
    let rig = Fresh::new(20_000, like.options);
    let mut can = normal(&rig).await;
    can.transmit(&numbered(1)).await.unwrap();
    rig.bus.advance(us(200));
    let began = rig.bus.now();
    let outcome = can.abort(&numbered(1), &mut rig.bus.delay()).await;
    same(outcome, Ok(Some(Outcome::Sent)));
    // 192 bits of 50 µs.
    assert!((us(9600)..ms(10)).contains(&(rig.bus.now() - began)));
}
