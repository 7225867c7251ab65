//! Futures that are dropped inside a transfer, on real SPI devices.
//!
//! The reliability tests drop every call at every byte, once those bytes have ended. Here the next
//! call also comes at once, while they are still on their way.

use embassy_futures::select::{Either, select};
use embassy_sync::{blocking_mutex::raw::NoopRawMutex, channel::Channel};
use mcp251x::asynch::Driver;
use mcp251x::chip::{Chip, Mcp2510, Mcp2515};
use mcp251x::{Error, Frame};
use mcp251x_sim::{ChipOptions, drop_at};

use crate::support::device::{Device, OnDrop, Wired, normal_on, with_partial_reads};
use crate::support::{Received, Rig, frame, ms, number, numbered};
use crate::support::{under_each_reading, us};

/// Makes a `#[test]` of each function named, for each chip and on each device.
macro_rules! on_each_device {
    ($($name:ident),* $(,)?) => {
        on_each_device!(mcp2515, Mcp2515: $($name),*);
        on_each_device!(mcp2510, Mcp2510: $($name),*);
    };
    ($options:ident, $chip:ident: $($name:ident),*) => {
        mod $options {
            use super::*;
            $(#[test]
            fn $name() {
                for on_drop in OnDrop::ALL {
                    println!("{on_drop:?}");
                    under_each_reading(ChipOptions::$options(), |rig| super::$name::<$chip>(&rig, on_drop));
                }
            })*
        }
    };
}

on_each_device!(
    a_select_between_receiving_and_a_channel_sends_what_it_is_given,
    a_dropped_flush_changes_nothing,
    a_dropped_transmit_goes_out_once_or_not_at_all_and_keeps_its_place,
    a_frame_that_a_dropped_receive_costs_is_reported,
    a_dropped_receive_that_was_partly_answered_keeps_the_order,
    a_new_driver_takes_over_a_device_whose_cs_was_left_low,
);

fn drain<C: Chip>(rig: &Rig, can: &mut Wired<C>) -> Received {
    let all = std::iter::from_fn(|| rig.bus.block_on(can.try_receive()).transpose());
    Received(all.take(20).collect())
}

/// The chip's frames, once the bus has gone quiet.
fn all_sent(rig: &Rig) -> Vec<Frame> {
    rig.deliver([]);
    rig.sent()
}

fn a_select_between_receiving_and_a_channel_sends_what_it_is_given<C: Chip>(
    rig: &Rig,
    on_drop: OnDrop,
) {
    let mut can = normal_on::<C>(rig, on_drop);
    let frames = ["101#01", "102#02", "103#03"].map(frame);
    let channel = Channel::<NoopRawMutex, Frame, 3>::new();
    frames.iter().for_each(|&it| channel.try_send(it).unwrap());
    rig.bus.block_on(async {
        while !channel.is_empty() {
            match select(can.receive(), channel.receive()).await {
                Either::First(received) => panic!("nothing was sent to the chip: {received:?}"),
                Either::Second(frame) => can.transmit(&frame).await.unwrap(),
            }
        }
    });
    assert_eq!(all_sent(rig), frames);
}

fn a_dropped_flush_changes_nothing<C: Chip>(rig: &Rig, on_drop: OnDrop) {
    let mut can = normal_on::<C>(rig, on_drop);
    let settings = rig.settings();
    let frames = [1, 2, 3].map(numbered);
    for nth in 0.. {
        let finished = rig.bus.block_on(async {
            can.transmit(&frames[0]).await.unwrap();
            let finished = drop_at(nth, can.flush()).await;
            for frame in &frames[1..] {
                can.transmit(frame).await.unwrap();
            }
            can.flush().await.unwrap();
            finished
        });
        assert_eq!(rig.sent(), frames, "{nth}");
        assert_eq!(drain(rig, &mut can), [], "{nth}");
        assert_eq!(rig.settings(), settings, "{nth}");
        if finished.is_some() {
            return assert!(nth > 4 && finished == Some(Ok(())), "{nth}: {finished:?}");
        }
    }
}

fn a_dropped_transmit_goes_out_once_or_not_at_all_and_keeps_its_place<C: Chip>(
    like: &Rig,
    on_drop: OnDrop,
) {
    // The later frames share a header with the dropped one, or with the one before it.
    let [first, dropped] = ["123#01", "12345678#0203040506070809"].map(frame);
    let later = ["12345678#1213141516171819", "123#0A", "123#0B"].map(frame);
    for pause in [us(0), us(60), ms(2)] {
        let mut got_out = 0;
        for nth in 0.. {
            let rig = Rig::new(500_000, like.options);
            let mut can = normal_on::<C>(&rig, on_drop);
            let settings = rig.settings();
            (0..5).for_each(|_| rig.bus.send(&frame("001#")));
            let finished = rig.bus.block_on(async {
                can.transmit(&first).await.unwrap();
                let finished = drop_at(nth, can.transmit(&dropped)).await;
                rig.bus.advance(pause);
                for frame in &later {
                    can.transmit(frame).await.unwrap();
                }
                can.flush().await.unwrap();
                finished
            });
            let mut sent = rig.sent();
            let is_out = sent.get(1) == Some(&dropped);
            if is_out {
                sent.remove(1);
            }
            assert_eq!(sent, [&[first], &later[..]].concat(), "{pause:?}, {nth}");
            drain(&rig, &mut can);
            assert_eq!((rig.settings(), rig.chip.misuse()), (settings, vec![]));
            if finished.is_some() {
                assert!(is_out && nth > 14, "{nth}");
                break;
            }
            got_out += usize::from(is_out);
        }
        // Only a drop before or after the one byte of RTS lets it out.
        assert!((1..=2).contains(&got_out), "{got_out}");
    }
}

fn a_frame_that_a_dropped_receive_costs_is_reported<C: Chip>(like: &Rig, on_drop: OnDrop) {
    drop_a_receive_at_each_byte::<C>(like, on_drop, false);
}

fn a_dropped_receive_that_was_partly_answered_keeps_the_order<C: Chip>(
    like: &Rig,
    on_drop: OnDrop,
) {
    drop_a_receive_at_each_byte::<C>(like, on_drop, true);
}

/// With `partial`, the bus hands back the answers to the bytes that ended before the drop.
fn drop_a_receive_at_each_byte<C: Chip>(like: &Rig, on_drop: OnDrop, partial: bool) {
    let is_mcp2515 = C::MODEL == mcp251x::chip::Model::Mcp2515;
    let mut gave_one_up = false;
    // Frames that wait before the call, and that arrive between the drop and the next call.
    for (waiting, arriving) in [(1, 0), (1, 1), (2, 0), (2, 1)] {
        let arrived = Vec::from_iter((0..waiting + arriving).map(numbered));
        for nth in 0.. {
            let rig = Rig::new(500_000, like.options);
            let mut can = with_partial_reads(partial, || normal_on::<C>(&rig, on_drop));
            let settings = rig.settings();
            assert_eq!(drain(&rig, &mut can), []);
            rig.deliver((0..waiting).map(numbered));
            let finished = rig.bus.block_on(drop_at(nth, can.receive()));
            let at_drop = rig.chip.spi_stats();
            rig.deliver((waiting..waiting + arriving).map(numbered));
            let went_on = (rig.chip.spi_stats() - at_drop).bytes;
            let got = Vec::from_iter(finished.into_iter().chain(drain(&rig, &mut can)));

            let case = format!("{waiting} and {arriving} frames, dropped at {nth}: {got:?}");
            let mut frames = Vec::from_iter(got.iter().flatten().copied());
            let reported = got.contains(&Err(Error::Overrun));
            // Nothing shows that READ RX BUFFER began if the bus hands back no answers, or if all of
            // its 14 bytes went after the drop. The two frames after that overrun can swap.
            let left_no_sign = !partial || went_on == 14;
            if left_no_sign && reported && is_mcp2515 {
                frames.sort_by_key(number);
            } else {
                assert_each_gap_is_reported(&got, &arrived, &case);
            }
            gave_one_up |= rig.chip.frames_stored() == 3 && frames == [numbered(1)];
            let mut due = arrived.clone();
            due.retain(|frame| !reported || frames.contains(frame));
            assert_eq!(frames, due, "{case}");
            // The drop costs one frame at most, and a third frame may find no room or be given up.
            assert!(frames.len() >= arrived.len().min(2) - 1, "{case}");
            assert!(
                got.iter()
                    .all(|it| matches!(it, Ok(_) | Err(Error::Overrun))),
                "{case}"
            );
            assert_eq!((rig.settings(), rig.chip.misuse()), (settings, vec![]));
            if finished.is_some() {
                assert!(nth > 14, "{nth}");
                break;
            }
        }
    }
    // If CS rises at the drop, the third frame refills the freed buffer, and its age is unknown.
    if partial && is_mcp2515 && on_drop == OnDrop::RaisesCs {
        assert!(gave_one_up, "no frame was given up");
    }
}

/// Checks that an `Overrun` stands wherever frames are missing. More may stand elsewhere.
#[track_caller]
fn assert_each_gap_is_reported<E>(got: &[Result<Frame, Error<E>>], arrived: &[Frame], case: &str) {
    let (mut due, mut reported) = (0, false);
    for item in got {
        if let Ok(frame) = item {
            assert!(reported || number(frame) == due, "{case}");
            due = number(frame) + 1;
        }
        reported = matches!(item, Err(Error::Overrun));
    }
    assert!(reported || due as usize == arrived.len(), "{case}");
}

fn a_new_driver_takes_over_a_device_whose_cs_was_left_low<C: Chip>(like: &Rig, on_drop: OnDrop) {
    let settings = {
        normal_on::<C>(like, on_drop);
        like.settings()
    };
    for nth in 0.. {
        let rig = Rig::new(500_000, like.options);
        let (mut device, mut delay) = (Device::new(&rig, on_drop), rig.bus.delay());
        let finished = rig.bus.block_on(async {
            let first =
                Driver::<C, _, _, _>::new(&mut device, rig.chip.int(), &rig.config, &mut delay);
            let finished = drop_at(nth, first).await.is_some();
            let can =
                Driver::<C, _, _, _>::new(&mut device, rig.chip.int(), &rig.config, &mut delay);
            can.await.unwrap().into_normal(&mut delay).await.unwrap();
            finished
        });
        assert_eq!(rig.settings(), settings, "{nth}");
        assert_eq!(
            (all_sent(&rig), rig.chip.misuse()),
            (vec![], vec![]),
            "{nth}"
        );
        if finished {
            return assert!(nth > 60, "{nth}");
        }
    }
}
