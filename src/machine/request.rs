//! What the machines know of the board around the chip, and the requests that can fall due.

use crate::chip::Features;
use crate::error::Error;
use crate::mode::Mode;
use crate::register::{Eflg, ReadStatus};

/// The facts that the driver's type holds, and the INT pin.
pub(crate) trait Board {
    /// The SPI device's error.
    type SpiError;
    type Mode: Mode;
    const CHIP: Features;
    /// Calls are futures, so they sleep as they wait and can be dropped.
    const ASYNC: bool;
    const HAS_INT: bool;
    /// A transaction can be dropped or fail. An error type that has no values, such as `Infallible`,
    /// leaves an `Option` of it with nothing to store.
    const CAN_BE_CUT_SHORT: bool = Self::ASYNC || size_of::<Option<Self::SpiError>>() != 0;

    /// Reads the INT pin. `None` if that fails.
    fn int_is_low(&mut self) -> Option<bool>;
}

/// The result of a decision on board `B`.
pub(crate) type Result<T, B> = core::result::Result<T, Error<<B as Board>::SpiError>>;

/// A transaction that learns how things stand, or finishes what an earlier one began.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Request {
    /// READ STATUS.
    Status,
    /// READ STATUS as the very next thing after RXB0 was freed. It is `Find::Look`, when it falls due.
    Look,
    /// Reads CANINTF, EFLG, CANSTAT and CANCTRL.
    Report,
    /// The same, to learn whether this status came from a running chip.
    Confirm(ReadStatus),
    /// Clears overflow flags in EFLG.
    ClearOverflow(Eflg),
    /// Frees the receiver's current buffer by clearing its flag.
    Free(Cue),
    /// Frees that buffer unread.
    Discard,
    /// Reads that buffer again, to see whether it still holds the same frame.
    Reread,
    /// Reads CNF2, which a reset clears.
    ReadTiming,
    /// Takes a chip that is bus-off off the bus before it recovers.
    LeaveBus,
    /// Reads CANCTRL, to learn whether [`LeaveBus`](Self::LeaveBus) reached the chip.
    ReadCanctrl,
}

/// What told the driver that a receive buffer is full.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Cue {
    /// A status did. INT was not seen low, so the pin may be stuck and a high level proves nothing.
    Status,
    /// A status did, and INT was low.
    StatusAndInt,
    /// INT alone did, which saves reading a status.
    Int,
}
