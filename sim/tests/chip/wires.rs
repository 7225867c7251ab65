//! The SPI bus under real `embedded-hal-bus` devices, and the pins for a host with its own clock.

use core::cell::RefCell;

use embassy_futures::join::join;
use embedded_hal::digital::OutputPin;
use embedded_hal::spi::SpiDevice as Blocking;
use embedded_hal_async::spi::{SpiBus as _, SpiDevice as Async};
use embedded_hal_bus::spi::{DeviceError, ExclusiveDevice, RefCellDevice};

use crate::rig::*;

/// Bytes take 1 µs.
const ROUND: ChipOptions = MCP2515.spi_clock(8_000_000);
/// Writes three bytes, from D0 of TXB0.
const WRITE: [u8; 5] = [0x02, 0x36, 1, 2, 3];

/// A chip whose TXB0 holds zeros for data, behind an `ExclusiveDevice`.
fn wired() -> (Rig, ExclusiveDevice<SpiBus, CsPin, Delay>) {
    let rig = Rig::fresh(ROUND);
    rig.write(0x36, &[0; 8]);
    let (wires, cs) = rig.chip.spi_wires();
    let device = ExclusiveDevice::new(wires, cs, rig.bus.delay()).unwrap();
    (rig, device)
}

fn data(rig: &Rig) -> [u8; 5] {
    [0x36, 0x37, 0x38, 0x39, 0x3A].map(|address| rig.chip.peek(address))
}

#[test]
fn the_wires_carry_and_cost_what_the_chips_own_device_does() {
    let (rig, mut device) = wired();
    rig.chip.set_recording(true);
    let (start, read) = (rig.bus.now(), [0x03, CANSTAT, 0, 0]);
    let mut answers = [[0; 4]; 3];
    Blocking::transfer(&mut device, &mut answers[0], &read).unwrap();
    for (each_byte, answer) in [false, true].into_iter().zip(&mut answers[1..]) {
        device.bus().set_pending_each_byte(each_byte);
        rig.bus
            .block_on(Async::transfer(&mut device, answer, &read))
            .unwrap();
    }
    assert_eq!(answers, [[0xFF, 0xFF, 0x80, 0x87]; 3]);
    let times: Vec<_> = rig
        .chip
        .take_transcript()
        .iter()
        .map(|t| (t.start - start, t.end - start))
        .collect();
    assert_eq!(times, [(us(2), us(6)), (us(8), us(12)), (us(14), us(18))]);
}

#[test]
fn a_dropped_transfer_goes_on_and_the_next_one_joins_its_instruction() {
    let (rig, mut device) = wired();
    let before = rig.chip.spi_stats();
    assert_eq!(
        rig.bus
            .block_on(drop_at(0, Async::write(&mut device, &WRITE))),
        None
    );
    assert_eq!(data(&rig), [0; 5]);
    // This is READ STATUS to the host, and more data to the chip.
    Blocking::write(&mut device, &[0xA0, 0x55]).unwrap();
    assert_eq!(data(&rig), [1, 2, 3, 0xA0, 0x55]);
    let cost = rig.chip.spi_stats() - before;
    assert_eq!((cost.bytes, cost.transactions), (7, 1));
}

#[test]
fn a_transfer_can_be_dropped_at_every_byte() {
    for (stop, nth) in [false, true]
        .into_iter()
        .flat_map(|stop| (0..=6).map(move |nth| (stop, nth)))
    {
        let (rig, mut device) = wired();
        device.bus().set_pending_each_byte(true);
        device.bus().set_stop_on_drop(stop);
        let before = rig.chip.spi_stats();
        let result = rig
            .bus
            .block_on(drop_at(nth, Async::write(&mut device, &WRITE)));
        assert_eq!(result.is_some(), nth == 6);
        // An empty transaction waits for the bytes and raises CS.
        rig.bus
            .block_on(Async::transaction(&mut device, &mut []))
            .unwrap();
        let sent = if stop { nth.min(5) } else { 5 };
        assert_eq!((rig.chip.spi_stats() - before).bytes, sent as u64);
        let mut expected = [1, 2, 3, 0, 0];
        expected[sent.saturating_sub(2)..].fill(0);
        assert_eq!(rig.ask(&[0x03, 0x36], 5), expected);
    }
}

/// Reads CANSTAT and CANCTRL, which are 80h and 87h after a reset.
const READ: [u8; 4] = [0x03, CANSTAT, 0x11, 0x22];
/// SO floats high until the address is in.
const ANSWER: [u8; 4] = [0xFF, 0xFF, 0x80, 0x87];

#[test]
fn a_dropped_transfer_hands_back_the_bytes_that_ended_only_if_told_to() {
    for partial in [None, Some(false), Some(true)] {
        for (stop, nth) in (0..=4).flat_map(|nth| [(false, nth), (true, nth)]) {
            let (rig, mut device) = wired();
            device.bus().set_pending_each_byte(true);
            device.bus().set_stop_on_drop(stop);
            if let Some(partial) = partial {
                device.bus().set_partial_read_on_drop(partial);
            }
            let mut bytes = READ;
            let transfer = Async::transfer_in_place(&mut device, &mut bytes);
            assert_eq!(rig.bus.block_on(drop_at(nth, transfer)), None);
            let ended = if partial == Some(true) { nth } else { 0 };
            let expected = [&ANSWER[..ended], &READ[ended..]].concat();
            assert_eq!(bytes[..], expected, "{partial:?}, {stop}, {nth}");

            // Nothing of the dropped transfer turns up in a later one.
            Blocking::transaction(&mut device, &mut []).unwrap();
            Blocking::transfer(&mut device, &mut bytes, &READ).unwrap();
            assert_eq!(bytes, ANSWER);
        }
    }
}

#[test]
fn a_partial_read_lacks_the_byte_under_way_and_fits_its_buffer() {
    for (length, expected) in [(4, [0xFF, 0xFF, 0x80, 0]), (2, [0xFF, 0xFF, 0, 0])] {
        let (rig, _) = wired();
        let (mut wires, mut cs) = rig.chip.spi_wires();
        wires.set_partial_read_on_drop(true);
        cs.set_low().unwrap();
        let mut bytes = [0; 4];
        let transfer = wires.transfer(&mut bytes[..length], &READ);
        let limit = Duration::from_nanos(3500);
        assert_eq!(rig.bus.block_on_for(limit, transfer), None);
        assert_eq!(bytes, expected);
    }
}

#[test]
fn the_byte_under_way_ends_unless_cs_rises() {
    for (raise, expected) in [(false, [1, 2, 0, 0, 0]), (true, [1, 0, 0, 0, 0])] {
        let (rig, _) = wired();
        let (mut wires, mut cs) = rig.chip.spi_wires();
        wires.set_stop_on_drop(true);
        cs.set_low().unwrap();
        assert_eq!(
            rig.bus
                .block_on_for(Duration::from_nanos(3500), wires.write(&WRITE)),
            None
        );
        cs.set_state(raise.into()).unwrap();
        rig.bus.advance(us(10));
        assert_eq!(data(&rig), expected);
    }
}

#[test]
fn faults_strike_over_the_wires() {
    let (rig, mut device) = wired();
    rig.chip.fail_transaction(0, FailAt::Before);
    rig.chip.fail_transaction(1, FailAt::After);
    rig.chip.stall_before(2, us(100));
    for expected in [[0; 5], [1, 2, 3, 0, 0]] {
        assert_eq!(
            Blocking::write(&mut device, &WRITE),
            Err(DeviceError::Cs(SpiError::Injected))
        );
        assert_eq!(data(&rig), expected);
    }
    rig.chip.set_so_fault(Some(SoFault::Stuck(0x5A)));
    let (start, mut bytes) = (rig.bus.now(), [0x77]);
    Blocking::transfer_in_place(&mut device, &mut bytes).unwrap();
    assert_eq!((bytes, rig.bus.now() - start), ([0x5A], us(103)));
    assert_eq!(
        rig.chip.misuse(),
        [Misuse::UnknownInstruction { opcode: 0x77 }]
    );
}

#[test]
fn chips_on_two_can_buses_share_one_spi_bus() {
    let near = Rig::fresh(ROUND);
    let far = Rig::fresh_on(&near.bus.add_bus(125_000), ROUND);
    let wires = near.bus.add_spi_bus(1_000_000);
    let [mut near_cs, far_cs] = [&near, &far].map(|rig| wires.connect(&rig.chip));
    let wires = RefCell::new(wires);
    let mut devices =
        [near_cs.clone(), far_cs].map(|cs| RefCellDevice::new_no_delay(&wires, cs).unwrap());
    let start = near.bus.now();
    devices[0].write(&[0x02, 0x2A, 0x11]).unwrap();
    devices[1].write(&[0x02, 0x2A, 0x22]).unwrap();
    assert_eq!(far.bus.now() - start, us(2 * (2 + 24)));
    assert_eq!([near.chip.peek(0x2A), far.chip.peek(0x2A)], [0x11, 0x22]);
    assert_eq!(near.chip.misuse(), []);

    near_cs.set_low().unwrap();
    devices[1].write(&[0x02, 0x2A, 0x33]).unwrap();
    for rig in [near, far] {
        assert_eq!(rig.chip.peek(0x2A), 0x33);
        assert_eq!(rig.chip.misuse(), [Misuse::SeveralSelected]);
    }
}

#[test]
fn two_handles_cannot_transfer_at_once() {
    let bus = Bus::new(500_000);
    let mut a = bus.add_spi_bus(1_000_000);
    let mut b = a.clone();
    let blocking = async { embedded_hal::spi::SpiBus::write(&mut b, &[2]) };
    assert_eq!(
        bus.block_on(join(a.write(&[1]), blocking)),
        (Ok(()), Err(SpiError::Overlap))
    );
}

#[test]
#[should_panic(expected = "another clock")]
fn a_chip_on_another_clock_is_refused() {
    let _ = Bus::new(500_000)
        .add_spi_bus(1_000_000)
        .connect(&Rig::fresh(ROUND).chip);
}

#[test]
fn a_host_with_its_own_clock_follows_the_next_event() {
    let rig = Rig::normal(ROUND);
    rig.write(CANINTE, &[0x01]);
    assert_eq!(rig.bus.next_event(), None);
    let start = rig.bus.now();
    rig.bus.send(&frame(CAPTURED));
    while !rig.chip.int_is_low() {
        rig.bus.advance_to(rig.bus.next_event().unwrap());
    }
    let pins = rig.chip.spi_pins();
    let exchange = |mosi| {
        let miso = pins.begin_byte();
        pins.end_byte(mosi);
        miso
    };
    assert_eq!([0x90, 0].map(exchange), [0xFF; 2], "CS is high");
    pins.select();
    assert_eq!([0x90, 0].map(exchange), [0xFF, 0x22]);
    assert!(rig.chip.int_is_low());
    pins.deselect();
    assert!(!rig.chip.int_is_low());
    rig.bus.advance_to(start);
    assert_eq!(rig.bus.now() - start, us(128));
}
