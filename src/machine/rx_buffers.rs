//! Which receive buffer holds the older frame.
//!
//! The two buffers are not a FIFO. A frame enters RXB0, or rolls over into RXB1 if RXB0 is full.
//! So when both are full, RXB1 is the older exactly if it was already full when RXB0 was last
//! freed. The chip does not record that, so the driver follows it here.

use crate::register::CanIntf;
use crate::register::buffer_set::RxBuffer::{self, Rxb0, Rxb1};

/// Which buffers are known to be full. One that the driver takes for empty can fill at any time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Fill {
    Unknown,
    OnlyRxb0,
    OnlyRxb1,
    Both,
    /// INT was seen high, so both were empty, and neither has been freed since.
    Empty,
}

/// What the driver knows of the two buffers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct RxBuffers {
    fill: Fill,
    /// The buffer that goes first. If any is known to be full, that is a fact: the only full one, or
    /// the older of two. Otherwise it is what to conclude if the next status shows both full.
    pub(super) older: RxBuffer,
}

impl RxBuffers {
    // Of two frames that arrive in an empty chip, the first is in RXB0.
    pub(super) const UNKNOWN: Self = Self {
        fill: Fill::Unknown,
        older: Rxb0,
    };
    pub(super) const EMPTY: Self = Self {
        fill: Fill::Empty,
        older: Rxb0,
    };

    #[inline]
    pub(super) const fn only(buffer: RxBuffer) -> Self {
        Self {
            fill: match buffer {
                Rxb0 => Fill::OnlyRxb0,
                Rxb1 => Fill::OnlyRxb1,
            },
            older: buffer,
        }
    }

    /// How many are known to be full.
    #[inline]
    pub(super) const fn count(self) -> u8 {
        match self.fill {
            Fill::Unknown | Fill::Empty => 0,
            Fill::OnlyRxb0 | Fill::OnlyRxb1 => 1,
            Fill::Both => 2,
        }
    }

    /// The buffer with the oldest frame, if one is known to be full.
    #[inline]
    pub(super) fn oldest(self) -> Option<RxBuffer> {
        (self.count() > 0).then_some(self.older)
    }

    #[inline]
    pub(super) fn is_full(self, buffer: RxBuffer) -> bool {
        self.fill == Fill::Both || self.fill == Self::only(buffer).fill
    }

    /// The chip has shown these receive flags.
    #[inline]
    pub(super) fn saw(&mut self, flags: CanIntf) {
        *self = match (flags.contains(Rxb0.flag()), flags.contains(Rxb1.flag())) {
            (false, false) if self.fill == Fill::Empty => Self::EMPTY,
            (false, false) => Self::UNKNOWN,
            (true, false) => Self::only(Rxb0),
            (false, true) => Self::only(Rxb1),
            (true, true) => Self {
                fill: Fill::Both,
                ..*self
            },
        };
    }

    /// `buffer` was freed.
    #[inline]
    pub(super) fn freed(&mut self, buffer: RxBuffer) {
        *self = if self.is_full(buffer.other()) {
            Self::only(buffer.other())
        } else {
            Self::UNKNOWN
        };
    }

    /// RXB0 was freed so recently that at most one frame can have arrived since, and that one went
    /// to RXB0. So if RXB1 is full, it was full before, and is the older.
    #[inline]
    pub(super) fn expect_rxb1_older(&mut self) {
        self.older = Rxb1;
    }

    /// Forgets which buffers are full, but not which is older.
    #[inline]
    pub(super) fn forget(&mut self) {
        self.fill = Fill::Unknown;
    }
}
