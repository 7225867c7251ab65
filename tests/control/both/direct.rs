use embedded_hal::digital::OutputPin;
use mcp251x::TxBuffer::{self, Txb0, Txb1, Txb2};
use mcp251x::{Outcome, register::Txp};
use mcp251x_sim::{FailAt, Misuse};

use super::*;

tests!(
    only_the_data_is_loaded_again,
    the_fifo_keeps_order_with_the_buffers_left,
    a_direct_frame_overtakes_only_when_asked,
    a_pending_buffer_is_left_alone,
    a_handle_ends_with_release_or_restart,
    a_frame_waiting_in_a_released_buffer_goes_out_first,
    a_falling_edge_sends_the_buffer,
    upset_calls_can_be_repeated,
    an_unsettled_buffer_keeps_its_frame,
    a_trigger_that_may_be_on_counts_as_on,
    a_buffer_known_to_be_idle_is_updated_in_one_transaction,
    an_aborted_buffer_can_go_back_behind_the_others,
);

const BUFFERS: [TxBuffer; 3] = [Txb0, Txb1, Txb2];

#[flavour]
async fn only_the_data_is_loaded_again(rig: Rig) {
    let mut can = normal(&rig).await;
    let direct = can.reserve(Txb1, &numbered(0), Txp::Highest).await.unwrap();
    same(rig.settle(), []);
    same(rig.chip.peek(0x40) & 3, 3);
    can.try_transmit_direct(&direct).await.unwrap();
    same(rig.settle(), [numbered(0)]);

    // READ STATUS, LOAD TX BUFFER or WRITE with eight bytes, and RTS.
    let before = rig.chip.spi_stats();
    let data = numbered(7);
    can.update_direct(&direct, data.data()).await.unwrap();
    can.try_transmit_direct(&direct).await.unwrap();
    let cost = rig.chip.spi_stats() - before;
    let load = if MCP2515 { 9 } else { 10 };
    same((cost.bytes, cost.transactions), (2 + load + 1, 3));
    same(rig.settle(), [data]);

    for text in ["123#AB", "123#", "123#010203"] {
        let next = frame(text);
        can.update_direct(&direct, next.data()).await.unwrap();
        let refused = can.update_direct(&direct, &[0; 9]).await;
        same(refused, Err(Error::TooLong));
        can.try_transmit_direct(&direct).await.unwrap();
        same(rig.settle(), [next]);
    }
}

#[flavour]
async fn the_fifo_keeps_order_with_the_buffers_left(like: Rig) {
    for (taken, txp) in (1..7).flat_map(|set| [(set, Txp::Lowest), (set, Txp::Highest)]) {
        let rig = Fresh::like(&like);
        let mut can = normal(&rig).await;
        let (fixed, mut directs, mut expected) = (frame("7FF#R1"), vec![], vec![]);
        for n in (0..3).filter(|n| taken >> n & 1 != 0) {
            directs.push(can.reserve(BUFFERS[n], &fixed, txp).await.unwrap());
        }
        for n in 0..30 {
            can.transmit(&numbered(n)).await.unwrap();
            expected.push(numbered(n));
            if n % 7 == 6 {
                let direct = &directs[n as usize % directs.len()];
                while let Err(error) = can.try_transmit_direct(direct).await {
                    same(error, Error::Full);
                }
                expected.push(fixed);
            }
        }
        same(rig.settle(), expected);
    }
}

#[flavour]
async fn a_direct_frame_overtakes_only_when_asked(rig: Rig) {
    let mut can = normal(&rig).await;
    let high = can.reserve(Txb2, &numbered(1), Txp::Highest).await.unwrap();
    let low = can.reserve(Txb0, &numbered(3), Txp::Lowest).await.unwrap();
    rig.crowd();
    can.transmit(&numbered(2)).await.unwrap();
    same(can.try_transmit_direct(&low).await, Ok(()));
    same(can.try_transmit_direct(&high).await, Err(Error::Full));
    same(rig.chip.misuse(), []);
    same(can.try_transmit_direct_overtaking(&high).await, Ok(()));
    same(rig.settle(), [1, 2, 3].map(numbered));
    let misuse = rig.chip.take_misuse();
    let erratum = matches!(misuse[..], [Misuse::Erratum1 { requested: 2, .. }]);
    assert!(erratum || !MCP2515, "{misuse:?}");
}

#[flavour]
async fn a_pending_buffer_is_left_alone(rig: Rig) {
    let mut can = normal(&rig).await;
    let direct = can.reserve(Txb0, &numbered(2), Txp::Lowest).await.unwrap();
    rig.crowd();
    can.transmit(&numbered(1)).await.unwrap();
    let taken = can.reserve(Txb2, &numbered(9), Txp::Lowest).await;
    same(taken.err(), Some(Error::Full));
    can.try_transmit_direct(&direct).await.unwrap();
    same(can.update_direct(&direct, &[]).await, Err(Error::Full));
    same(can.try_transmit_direct(&direct).await, Err(Error::Full));
    let forced = can.try_transmit_direct_overtaking(&direct).await;
    same(forced, Err(Error::Full));

    let outcome = can.abort(&numbered(2), &mut rig.bus.delay()).await;
    same(outcome, Ok(Some(Outcome::Aborted)));
    same(rig.settle(), [numbered(1)]);
    can.try_transmit_direct(&direct).await.unwrap();
    same(rig.settle(), [numbered(2)]);
}

#[flavour]
async fn a_frame_waiting_in_a_released_buffer_goes_out_first(rig: Rig) {
    let mut can = normal(&rig).await;
    let direct = can.reserve(Txb2, &numbered(1), Txp::Lowest).await.unwrap();
    (0..5).for_each(|_| rig.bus.send(&frame("001#")));
    can.try_transmit_direct(&direct).await.unwrap();
    can.release(direct).unwrap();
    can.transmit(&numbered(2)).await.unwrap();
    same(rig.settle(), [numbered(1), numbered(2)]);
}

#[flavour]
async fn a_handle_ends_with_release_or_restart(rig: Rig) {
    let (mut can, mut delay) = (normal(&rig).await, rig.bus.delay());
    let (one, mut all) = (numbered(1), vec![]);
    for buffer in BUFFERS {
        all.push(can.reserve(buffer, &one, Txp::Lowest).await.unwrap());
        let again = can.reserve(buffer, &one, Txp::Lowest).await;
        same(again.err(), Some(Error::Reserved));
    }
    same(can.transmit(&one).await, Err(Error::Reserved));
    can.release(all.pop().unwrap()).unwrap();
    let gone = Err(Error::NotReserved);
    can.transmit(&numbered(2)).await.unwrap();
    can.reconfigure(&rig.config, &mut delay).await.unwrap();
    can.try_transmit_direct(&all[1]).await.unwrap();
    same(rig.settle(), [numbered(2), one]);

    rig.chip.brown_out();
    rig.bus.advance(ms(1));
    same(can.try_transmit_direct(&all[1]).await, Err(Error::Reset));
    can.restart(&rig.config, &mut delay).await.unwrap();
    same(can.try_transmit_direct(&all[1]).await, gone);
    same(can.update_direct(&all[1], &[]).await, gone);
    same(can.release(all.remove(0)).map_err(Error::from), gone);
}

#[flavour]
async fn a_falling_edge_sends_the_buffer(like: Rig) {
    for (n, buffer) in BUFFERS.into_iter().enumerate() {
        let rig = Fresh::like(&like);
        let (mut can, mut delay) = (start(&rig).await, rig.bus.delay());
        let mut pin = rig.chip.tx_rts(n);
        let mut pulse = || pin.set_low().and(pin.set_high()).unwrap();
        let first = frame("321#01");
        let direct = can.reserve(buffer, &first, Txp::Lowest).await.unwrap();
        can.set_trigger(&direct, true).await.unwrap();
        same(rig.chip.peek(0x0D) & 7, 1 << n);
        same(can.tx_rts_is_high(buffer).await, Err(Error::Trigger));
        let refused = can.release(direct).unwrap_err();
        same(refused.error, Error::Trigger);
        let direct = refused.returned;

        let mut can = can.into_normal(&mut delay).await.unwrap();
        if !readings().mode_change_keeps_tx_buffers {
            // The documentation of `set_trigger` asks for this.
            can.update_direct(&direct, first.data()).await.unwrap();
        }
        same(can.pending().await, Ok(0));
        pulse();
        same(can.try_transmit_direct(&direct).await, Err(Error::Full));
        same(rig.settle(), [first]);
        same(can.pending().await, Ok(0));
        pulse();
        same(can.update_direct(&direct, &[2]).await, Err(Error::Full));
        can.flush().await.unwrap();
        can.update_direct(&direct, &[2]).await.unwrap();
        pulse();
        same(rig.settle(), [first, frame("321#02")]);

        let mut can = can.into_configuration(&mut delay).await.unwrap();
        can.set_trigger(&direct, false).await.unwrap();
        same(can.tx_rts_is_high(buffer).await, Ok(true));
        can.release(direct).unwrap();
        can.into_normal(&mut delay).await.unwrap();
        pulse();
        same(rig.settle(), []);
    }
}

#[flavour]
async fn upset_calls_can_be_repeated(like: Rig) {
    #[flavour]
    async fn send(
        can: &mut Can<Normal>,
        kept: &mut Option<mcp251x::DirectBuffer>,
    ) -> Result<(), Error> {
        let direct = match kept {
            Some(direct) => direct,
            None => kept.insert(can.reserve(Txb2, &frame("321#"), Txp::Lowest).await?),
        };
        can.update_direct(direct, &[1, 2]).await?;
        can.try_transmit_direct(direct).await
    }
    let mut upsets = Upsets::new(ASYNC);
    while let Some(rig) = upsets.next(&like) {
        let (mut can, mut kept) = (normal(&rig).await, None);
        let result = upsets.arm(&rig).run(send(&mut can, &mut kept));
        let first = rig.settle();
        match result {
            Ok(()) => same(first, [frame("321#0102")]),
            Err(Some(Error::MaybeSent(_))) => assert!(first.len() <= 1),
            Err(_) => same(first, []),
        }
        send(&mut can, &mut kept).await.unwrap();
        same(rig.settle(), [frame("321#0102")]);
    }
}

#[flavour]
async fn an_unsettled_buffer_keeps_its_frame(like: Rig) {
    let (mut upsets, mut unsettled) = (Upsets::new(ASYNC), 0);
    while let Some(rig) = upsets.next(&like) {
        let (mut can, mut delay, one) = (normal(&rig).await, rig.bus.delay(), numbered(1));
        let direct = can.reserve(Txb2, &one, Txp::Lowest).await.unwrap();
        can.try_transmit_direct(&direct).await.unwrap();
        let _ = upsets.arm(&rig).run(can.abort(&one, &mut delay));
        rig.bus.advance(ms(1));
        if can.pending().await == Err(Error::Unsettled) {
            unsettled += 1;
            same(can.update_direct(&direct, &[]).await, Err(Error::Unsettled));
            same(
                can.try_transmit_direct(&direct).await,
                Err(Error::Unsettled),
            );
            same(can.abort(&one, &mut delay).await, Ok(Some(Outcome::Sent)));
        }
        same(rig.settle(), [one]);
    }
    assert!(unsettled > 0);
}

#[flavour]
async fn a_trigger_that_may_be_on_counts_as_on(rig: Rig) {
    let mut can = start(&rig).await;
    let direct = can.reserve(Txb1, &numbered(1), Txp::Lowest).await.unwrap();
    rig.chip.fail_transaction(0, FailAt::After);
    let result = can.set_trigger(&direct, true).await;
    assert!(matches!(result, Err(Error::Spi(_))));
    same(can.release(direct).unwrap_err().error, Error::Trigger);

    // The self-test would send the triggered frame to itself.
    rig.chip.tx_rts(1).set_low().unwrap();
    let waits = readings().keeps_request_off_bus;
    let result = can.self_test(&mut rig.bus.delay()).await;
    same(result, if waits { Err(Error::Busy) } else { Ok(()) });
}

#[flavour]
async fn a_buffer_known_to_be_idle_is_updated_in_one_transaction(rig: Rig) {
    let mut can = normal(&rig).await;
    let direct = can.reserve(Txb1, &numbered(0), Txp::Lowest).await.unwrap();
    let before = rig.chip.spi_stats();
    can.update_direct(&direct, numbered(1).data())
        .await
        .unwrap();
    same((rig.chip.spi_stats() - before).transactions, 1);
}

#[flavour]
async fn an_aborted_buffer_can_go_back_behind_the_others(rig: Rig) {
    let mut can = normal(&rig).await;
    let direct = can.reserve(Txb0, &numbered(2), Txp::Lowest).await.unwrap();
    rig.crowd();
    can.transmit(&numbered(1)).await.unwrap();
    can.try_transmit_direct(&direct).await.unwrap();
    let outcome = can.abort(&numbered(2), &mut rig.bus.delay()).await;
    same(outcome, Ok(Some(Outcome::Aborted)));
    same(can.try_transmit_direct(&direct).await, Ok(()));
    same(rig.settle(), [1, 2].map(numbered));
}
