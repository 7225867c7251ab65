//! The checks that go through the driver.
//!
//! They run at the chip's slowest bit rate, where a frame takes many milliseconds, so that the
//! delays of a host's operating system do not matter. All but `frame_kinds` use empty frames or
//! ignore the data, so that a data fault fails that row alone.

use core::marker::PhantomData;
use core::time::Duration;

use mcp251x::mode::{Configuration, Loopback};
use mcp251x::{BitTiming, Config, Driver, Error, ExtendedId, Filter, Filters, Frame, Id, Mask};
use mcp251x::{NoInt, Outcome, Segments, StandardId, chip::Chip};

use super::spi::{FILHIT0, Instructions, RXB};
use super::text::{Result, Stop, Text, text};
use super::{Host, traffic};

type Can<C, H, M = Loopback> = Driver<C, <H as Host>::Spi, M, NoInt>;
type Frames = heapless::Vec<Frame, 16>;

const SLOWEST: Segments = Segments {
    prescaler: 64,
    propagation: 8,
    phase1: 8,
    phase2: 8,
    jump_width: 4,
};
const CYCLES_PER_BIT: u32 = 2 * SLOWEST.prescaler as u32 * SLOWEST.quanta();

/// Twice the longest frame.
pub const PATIENCE_BITS: u32 = 320;

/// How long `count` bits take at the slowest rate.
pub fn bit_times(count: u32, oscillator: u32) -> Duration {
    Duration::from_secs((count * CYCLES_PER_BIT).into()) / oscillator
}

pub struct Bench<'a, C, H> {
    pub host: &'a H,
    /// As declared, until the crystal check finds otherwise.
    pub oscillator: u32,
    chip: PhantomData<C>,
}

impl<'a, C: Chip, H: Host> Bench<'a, C, H> {
    pub fn new(host: &'a H, oscillator: u32) -> Self {
        Self {
            host,
            oscillator,
            chip: PhantomData,
        }
    }

    pub fn chip_kind(&mut self) -> Result<Text> {
        match self.start(Filters::ACCEPT_ALL) {
            Ok(_) if C::MODEL == mcp251x::chip::Model::Mcp2510 => {
                Ok(text!("answers as an MCP2510"))
            }
            Ok(_) => Ok(text!("answers as an MCP2515")),
            Err(Stop::Failed(error)) => Err(text!("{error} (see {})", H::CHIP_SETTING).into()),
            Err(stop) => Err(stop),
        }
    }

    pub fn supply(&mut self) -> Result<Text> {
        let mut can = self.loopback()?;
        self.host.sleep(Duration::from_millis(300));
        can.health()?;
        Ok(text!("no reset in 300 ms"))
    }

    /// The chip cannot tell its frequency, but the time that a frame takes does.
    pub fn crystal(&mut self) -> Result<Text> {
        // 108 bits and a few stuff bits: alternating bits need none, but the CRC may.
        const BITS: u64 = 110;
        let frame = Frame::standard(0x555, &[0x55; 8])?;
        let mut can = self.loopback()?;
        let mut times = [Duration::ZERO; 5];
        for time in &mut times {
            can.transmit(&frame)?;
            let start = self.host.now();
            while can.pending()? != 0 {
                // Three times what the slowest oscillator needs.
                if self.host.now() - start > Duration::from_secs(1) {
                    return Err("a frame never finished: is the crystal running?".into());
                }
                self.host.sleep(Duration::from_micros(50));
            }
            *time = self.host.now() - start;
            self.next(&mut can)?;
        }
        times.sort_unstable();
        let median = times[times.len() / 2].as_micros().max(1) as u64;
        let measured = BITS * u64::from(CYCLES_PER_BIT) * 1_000_000 / median;
        let declared = u64::from(self.oscillator);
        let mhz = ((measured + 500_000) / 1_000_000).clamp(1, 40) as u32;
        let found = text!(
            "a frame took {}.{} ms, so about {mhz} MHz",
            median / 1000,
            median / 100 % 10
        );
        if measured.abs_diff(declared) < declared / 10 {
            return Ok(found);
        }
        self.oscillator = mhz * 1_000_000;
        Err(text!(
            "{found}, not {declared} Hz: read the crystal, and try {} {}",
            H::OSCILLATOR_SETTING,
            self.oscillator
        )
        .into())
    }

    pub fn frame_kinds(&mut self) -> Result<Text> {
        let mut can = self.loopback()?;
        let mut count = 0;
        for length in 0..=8 {
            // Each bit of identifier and data is tried both ways.
            let (bits, byte) = if length % 2 == 0 {
                (0x1555_5555, 0x55)
            } else {
                (0x0AAA_AAAA, 0xAA)
            };
            let extended = ExtendedId::new(bits).ok_or("identifier out of range")?;
            for id in [Id::from(extended.standard_id()), Id::from(extended)] {
                for frame in [
                    Frame::new(id, &[byte; 8][..length])?,
                    Frame::new_remote(id, length)?,
                ] {
                    can.transmit(&frame)?;
                    expect(&[frame], self.next(&mut can)?.as_slice())?;
                    count += 1;
                }
            }
        }
        Ok(text!(
            "{count} frames: standard and extended, data and remote, 0 to 8 bytes"
        ))
    }

    pub fn filters(&mut self) -> Result<Text> {
        let standard = [0x123, 0x456];
        let extended = [0x18FE_F100, 0x18FE_F200, 0x0CF0_0400, 0x0000_0100];
        let filters = Filters::new(
            Mask::standard(0x7FF),
            standard.map(Filter::standard),
            Mask::extended(0x1FFF_FF00),
            extended.map(Filter::extended),
        )?;
        let mut can = self.start(filters)?.into_loopback(&mut self.host.delay())?;

        // For each filter, a frame that differs at most in masked bits, and one that is a bit off.
        let pair = |id: u16| Ok((Frame::standard(id, &[])?, Frame::standard(id ^ 0x400, &[])?));
        let extended_pair = |id: u32| {
            Ok((
                Frame::extended(id | 0xA5, &[])?,
                Frame::extended(id ^ 0x800, &[])?,
            ))
        };
        // The same leading bits in the other format.
        let formats = (
            Frame::standard(0x123, &[])?,
            Frame::extended(0x123 << 18, &[])?,
        );
        let pairs = standard
            .into_iter()
            .map(pair)
            .chain(extended.map(extended_pair))
            .chain([Ok::<_, Stop>(formats)]);

        let (mut passed, mut any_stopped, mut only_rxf0) = (None, false, true);
        for pair in pairs {
            let (wanted, unwanted) = pair?;
            self.send(&mut can, &unwanted)?;
            let got = can.try_receive()?;
            any_stopped |= got.is_none();
            passed = passed.or(got);
            only_rxf0 &= self.host.read(RXB[0])? & FILHIT0 == 0;
            can.transmit(&wanted)?;
            expect(&[wanted], self.next(&mut can)?.as_slice())?;
            only_rxf0 &= self.host.read(RXB[0])? & FILHIT0 == 0;
        }
        // The data sheet says that filters apply in Loopback (§10.4), but no public log shows it.
        match passed {
            None => Ok(text!(
                "each of the six passes its frame and stops a near miss"
            )),
            Some(frame) if any_stopped => {
                Err(text!("{frame} passed, and no filter matches it").into())
            }
            Some(frame) if only_rxf0 => Err(text!(
                "RXF0 took every frame, even {frame}: the filters are broken, or off in Loopback"
            )
            .into()),
            Some(_) => Err(Stop::Skipped(text!(
                "this chip stores every frame in Loopback, so only a bus can try its filters"
            ))),
        }
    }

    pub fn rollover(&mut self) -> Result<Text> {
        let mut can = self.loopback()?;
        let frames: [Frame; 4] = numbered()?;
        // The third frame enters RXB0 while the second, which is older, waits in RXB1. A chip may
        // flag an overflow for the rollover alone, so a report here is no fault.
        self.send(&mut can, &frames[0])?;
        self.send(&mut can, &frames[1])?;
        let (mut got, _) = self.take(&mut can, 1)?;
        self.send(&mut can, &frames[2])?;
        got.extend(self.take(&mut can, 3)?.0);
        expect(&frames[..3], &got)?;

        for frame in &frames {
            self.send(&mut can, frame)?;
        }
        let (mut got, reported) = self.take(&mut can, 4)?;
        // A chip may hold the latest frame until a buffer is free, so only the third must be lost.
        let held = got
            .iter()
            .position(|frame| *frame == frames[3])
            .map(|at| got.remove(at));
        expect(&frames[..2], &got)?;
        if !reported {
            return Err("a frame was lost, and no overrun was reported".into());
        }
        Ok(text!(
            "two frames are kept in order, and the loss of a third is reported{}",
            if held.is_some() {
                "; the chip held a fourth"
            } else {
                ""
            }
        ))
    }

    /// The driver keeps order by giving each frame a lower rank, of TXP and buffer number, than
    /// those waiting (data sheet §3.2). Keeping the chip full takes it through all twelve.
    pub fn tx_ranks(&mut self) -> Result<Text> {
        let mut can = self.loopback()?;
        let frames: [Frame; 14] = numbered()?;
        let (mut queued, mut got) = (0, Frames::new());
        while got.len() < frames.len() {
            while let Some(frame) = frames.get(queued) {
                match can.try_transmit(frame) {
                    Err(Error::Full) => break,
                    result => result?,
                }
                queued += 1;
            }
            let Some(frame) = self.next(&mut can)? else {
                break;
            };
            got.extend([frame]);
        }
        expect(&frames, &got)?;
        Ok(text!("14 frames left three buffers in order"))
    }

    pub fn abort(&mut self) -> Result<Text> {
        let (mut can, mut delay) = (self.loopback()?, self.host.delay());
        // A long frame holds the others back, as an MCP2510 cannot abort one that has started.
        let long = Frame::extended(0, &[0xFF; 8])?;
        let waiting: [Frame; 2] = numbered()?;

        can.transmit(&long)?;
        can.transmit(&waiting[0])?;
        let mut outcomes = heapless::Vec::<_, 4>::new();
        outcomes.extend([can.abort(&waiting[0], &mut delay)?]);
        self.expect_only(&mut can, &long)?;

        for frame in [&long, &waiting[0], &waiting[1]] {
            can.transmit(frame)?;
        }
        // Two bits for the long frame to start.
        self.host.sleep(self.bits(2));
        let all = can.abort_all(&mut delay)?;
        outcomes.extend(
            all.filter(|(frame, _)| *frame != long)
                .map(|(_, outcome)| Some(outcome)),
        );
        self.expect_only(&mut can, &long)?;

        if outcomes != [Some(Outcome::Aborted); 3] {
            return Err(text!("three waiting frames ended as {outcomes:?}").into());
        }
        Ok(text!(
            "waiting frames are withdrawn, singly and all at once"
        ))
    }

    pub fn sleep(&mut self) -> Result<Text> {
        traffic::needs_silence(self.host, self.oscillator)?;
        self.loopback()?.into_sleep(&mut self.host.delay())?;
        Ok(text!("the chip reports Sleep mode"))
    }

    pub fn wake(&mut self) -> Result<Text> {
        let mut delay = self.host.delay();
        let asleep = self.loopback()?.into_sleep(&mut delay)?;
        let mut can = asleep.into_loopback(&mut delay)?;
        let frames: [Frame; 1] = numbered()?;
        can.transmit(&frames[0])?;
        expect(&frames, self.next(&mut can)?.as_slice())?;
        Ok(text!("woken by the host, it carries a frame again"))
    }

    fn start(&self, filters: Filters) -> Result<Can<C, H, Configuration>> {
        let config = Config::new(BitTiming::from_segments(self.oscillator, SLOWEST)?);
        let config = config.with_filters(filters);
        Ok(Driver::new(
            self.host.spi(),
            &config,
            &mut self.host.delay(),
        )?)
    }

    fn loopback(&self) -> Result<Can<C, H>> {
        Ok(self
            .start(Filters::ACCEPT_ALL)?
            .into_loopback(&mut self.host.delay())?)
    }

    fn bits(&self, count: u32) -> Duration {
        bit_times(count, self.oscillator)
    }

    /// Transmits, and waits until the frame has come round.
    fn send(&self, can: &mut Can<C, H>, frame: &Frame) -> Result {
        can.transmit(frame)?;
        can.flush_timeout(self.bits(PATIENCE_BITS), &mut self.host.delay())?;
        // The data sheet does not say that the receive flag rises no later than the transmit flag.
        self.host.sleep(self.bits(4));
        Ok(())
    }

    fn next(&self, can: &mut Can<C, H>) -> Result<Option<Frame>> {
        match can.receive_timeout(self.bits(PATIENCE_BITS), &mut self.host.delay()) {
            Err(Error::Timeout) => Ok(None),
            frame => Ok(Some(frame?)),
        }
    }

    /// Up to `count` frames that are already there, and whether an overrun came with them.
    fn take(&self, can: &mut Can<C, H>, count: usize) -> Result<(Frames, bool)> {
        let (mut frames, mut overrun) = (Frames::new(), false);
        // There can be a report before each frame, and one after the last.
        for _ in 0..=2 * count {
            match can.try_receive() {
                Err(Error::Overrun) => overrun = true,
                frame => frames.extend(frame?),
            }
            if frames.len() == count {
                break;
            }
        }
        Ok((frames, overrun))
    }

    fn expect_only(&self, can: &mut Can<C, H>, sent: &Frame) -> Result {
        match [self.next(can)?, self.next(can)?] {
            [Some(frame), None] if frame.id() == sent.id() => Ok(()),
            [_, Some(frame)] => Err(text!("{frame} was sent although it was aborted").into()),
            _ => Err(text!("{sent} had started, and did not finish").into()),
        }
    }
}

/// Empty frames with falling identifiers, so that CAN priority would reverse them.
fn numbered<const N: usize>() -> Result<[Frame; N]> {
    let mut frames = [Frame::standard(0, &[])?; N];
    for (n, frame) in (0..).zip(&mut frames) {
        *frame = Frame::standard(StandardId::MAX.as_raw() / 2 - n, &[])?;
    }
    Ok(frames)
}

fn expect(wanted: &[Frame], got: &[Frame]) -> Result {
    let show =
        |frame: Option<&Frame>| frame.map_or_else(|| text!("nothing"), |frame| text!("{frame}"));
    match (0..wanted.len().max(got.len())).find(|&n| wanted.get(n) != got.get(n)) {
        Some(n) => Err(text!(
            "expected {}, and got {}",
            show(wanted.get(n)),
            show(got.get(n))
        )
        .into()),
        None => Ok(()),
    }
}
