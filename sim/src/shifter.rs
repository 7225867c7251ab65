//! The host's SPI peripheral, which clocks its bytes out by itself, whichever CS is low.

use std::collections::VecDeque;

use crate::Misuse;
use crate::device::ChipId;
use crate::segment::Segments;
use crate::time::{NEVER, Nanos, periods};

pub(crate) struct Shifter {
    pub chips: Vec<ChipId>,
    /// The bytes left to send. The first is on the wire.
    pub outgoing: VecDeque<u8>,
    pub incoming: VecDeque<u8>,
    /// A transfer's future has yet to collect `incoming`.
    pub claimed: bool,
    pub stops_on_drop: bool,
    pub reads_partly_on_drop: bool,
    pub pending_each_byte: bool,
    byte_time: Nanos,
    byte_ends: Nanos,
}

impl Shifter {
    pub(crate) fn new(hertz: u32) -> Self {
        assert!(hertz > 0, "the SPI clock must be above 0 Hz");
        Self {
            chips: Vec::new(),
            outgoing: VecDeque::new(),
            incoming: VecDeque::new(),
            claimed: false,
            stops_on_drop: false,
            reads_partly_on_drop: false,
            pending_each_byte: false,
            byte_time: periods(8, hertz),
            byte_ends: NEVER,
        }
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.outgoing.is_empty()
    }

    pub(crate) fn deadline(&self) -> Nanos {
        self.byte_ends
    }

    /// What came back for the bytes that have ended. `incoming` also has the byte on the wire.
    pub(crate) fn answers(&self) -> impl Iterator<Item = u8> {
        let on_the_wire = usize::from(!self.is_idle());
        let ended = self.incoming.len().saturating_sub(on_the_wire);
        self.incoming.iter().copied().take(ended)
    }

    /// Begins the first of the outgoing bytes, if there is one.
    pub(crate) fn begin_byte(&mut self, segments: &mut Segments, now: Nanos) {
        if self.is_idle() {
            self.byte_ends = NEVER;
            return;
        }
        let selected = self
            .chips
            .iter()
            .filter(|&&chip| segments[chip].port.selected)
            .count();
        let mut miso = 0xFF;
        for &chip in &self.chips {
            let device = &mut segments[chip];
            let byte = device.port.begin_clocks(&device.controller);
            if device.port.selected {
                miso &= byte;
                if selected > 1 {
                    device.controller.record_once(Misuse::SeveralSelected);
                }
            }
        }
        self.incoming.push_back(miso);
        self.byte_ends = now + self.byte_time;
    }

    /// Ends the byte on the wire, and begins the next.
    pub(crate) fn end_byte(&mut self, segments: &mut Segments, now: Nanos) {
        if let Some(mosi) = self.outgoing.pop_front() {
            for &chip in &self.chips {
                let device = &mut segments[chip];
                device.port.end_clocks(&mut device.controller, mosi, now);
            }
        }
        self.begin_byte(segments, now);
    }

    /// The transfer's future was dropped.
    pub(crate) fn abandon(&mut self, now: Nanos) {
        self.claimed = false;
        if !self.stops_on_drop {
            return;
        }
        // A byte whose first clock has gone out is finished.
        let under_way = self.byte_ends < now + self.byte_time;
        self.outgoing.truncate(under_way.into());
        if self.is_idle() {
            self.byte_ends = NEVER;
        }
    }
}
