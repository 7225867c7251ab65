//! Which transmit buffer a frame goes to, at what priority, and how little of it must be loaded.
//!
//! The chip sends its pending buffers by [`Rank`], of which there are twelve. Each new frame gets a
//! rank below every pending one, counting down, and the count starts again from the top when the
//! chip is idle. That is first in, first out over all three buffers. It also avoids the MCP2515's
//! erratum 1, which strikes when a new request outranks a pending one.

use crate::chip::Features;
use crate::frame::Frame;
use crate::register::buffer_set::{Rank, TxBuffer, TxSet};
use crate::register::frame_bytes::FrameBytes;
use crate::register::identifier::unpack_id;
use crate::register::instruction::{LoadFrom, LoadPacket};
use crate::register::{CanIntf, ReadStatus, TxbDlc, Txp};

/// The buffer whose TXnIF the driver sets at start-up, so that a status shows whether the chip has
/// been reset since (see `ReadStatus::proves_running`). The FIFO uses this buffer last.
pub(crate) const MARKED: TxBuffer = TxBuffer::Txb0;

/// Whether a buffer holds the header that the driver last began to load. That survives transmission.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Loaded {
    /// The buffer holds that header, at this priority.
    At(Txp),
    /// A load is under way, or was cut short.
    Partly,
    /// It held that header, and then something happened that the contents may not have survived.
    Lost,
    /// As `Lost`, and no header is known to have been in it before.
    Unknown,
    /// The user has written the buffer by raw access.
    Raw,
}

/// What a wait to transmit is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Goal {
    /// The chip can take another frame.
    Room,
    /// The chip has sent every frame.
    Idle,
}

#[derive(Debug)]
// As in `State`, this keeps the fields that every frame uses first.
#[repr(C)]
pub(crate) struct TxBuffers {
    /// The buffers that may be waiting to be sent.
    pending: TxSet,
    /// The buffers whose TXnIF was set at the last status, and has not been cleared since.
    sent: TxSet,
    /// No pending buffer ranks below this.
    floor: Rank,
    /// The buffers that were taken out of the FIFO by `reserve`.
    reserved: TxSet,
    /// The buffers that a pin can start. They are out of the FIFO too.
    triggered: TxSet,
    /// The buffers whose outcome, which is in TXnIF, has yet to be learnt. Nothing is sent until it
    /// has been.
    pub(crate) unsettled: TxSet,
    /// The driver may have left one-shot mode on.
    pub(crate) one_shot: bool,
    /// The TXnIF of [`MARKED`] may have been set by the driver and not by the chip.
    marked: bool,
    /// For each buffer, the identifier and DLC last put there, and whether it still has them.
    ids: [[u8; 4]; 3],
    dlcs: [TxbDlc<0>; 3],
    loaded: [Loaded; 3],
}

impl TxBuffers {
    /// Takes no frame until the chip has been seen idle.
    #[inline]
    pub(crate) const fn new() -> Self {
        Self {
            pending: TxSet::NONE,
            sent: TxSet::NONE,
            floor: Rank::LOWEST,
            reserved: TxSet::NONE,
            triggered: TxSet::NONE,
            unsettled: TxSet::NONE,
            one_shot: false,
            marked: false,
            ids: [[0; 4]; 3],
            dlcs: [TxbDlc::empty(); 3],
            loaded: [Loaded::Unknown; 3],
        }
    }

    /// Takes the status of a chip that is known to be running.
    #[inline]
    pub(super) fn saw(&mut self, status: ReadStatus) {
        (self.pending, self.sent) = (status.pending(), status.sent());
        if self.pending.is_empty() {
            self.restart_ranks();
        }
    }

    /// The buffers that may be waiting to be sent.
    #[inline]
    pub(crate) const fn pending(&self) -> TxSet {
        self.pending
    }

    /// The buffers whose TXnIF was set at the last status, and has not been cleared since.
    #[inline]
    pub(crate) const fn sent(&self) -> TxSet {
        self.sent
    }

    /// The buffers that make up the FIFO.
    #[inline]
    pub(crate) fn fifo(&self) -> TxSet {
        TxSet::ALL - self.reserved - self.triggered
    }

    /// The FIFO's highest rank below `rank`.
    #[inline]
    pub(crate) fn rank_below(&self, mut rank: Rank) -> Option<Rank> {
        loop {
            rank = rank.below()?;
            if self.fifo().intersects(rank.set()) {
                return Some(rank);
            }
        }
    }

    /// The rank for a new frame, if its buffer is known to be free.
    #[inline]
    pub(crate) fn room(&self) -> Option<Rank> {
        let rank = self.rank_below(self.floor)?;
        (!self.pending.intersects(rank.set()) && self.unsettled.is_empty()).then_some(rank)
    }

    /// One pending buffer that must be sent before `goal` is met, as a set.
    pub(crate) fn blocker(&self, goal: Goal) -> TxSet {
        match (goal, self.rank_below(self.floor)) {
            (Goal::Room, Some(rank)) => rank.set(),
            _ => self.pending().first(),
        }
    }

    /// Makes in `place` the shortest instruction that puts `frame` in a free buffer, and returns it. There
    /// is none if the frame is there already. Otherwise [`loaded`](Self::loaded) is to follow.
    #[inline]
    pub(crate) fn load<'a>(
        &mut self,
        rank: Rank,
        frame: &Frame,
        chip: Features,
        place: &'a mut Option<LoadPacket>,
    ) -> Option<&'a mut [u8]> {
        let n = rank.buffer() as usize;
        let (id, dlc) = (frame.0.id(), frame.0.dlc_register());
        let packet = place.insert(LoadPacket::new(rank.txp(), &frame.0));
        let from = if self.loaded[n] != Loaded::At(rank.txp()) {
            LoadFrom::Priority
        } else if self.ids[n] != id || self.dlcs[n] != dlc {
            LoadFrom::Identifier
        } else if frame.data().is_empty() {
            return None;
        } else {
            LoadFrom::Data
        };
        (self.loaded[n], self.ids[n], self.dlcs[n]) = (Loaded::Partly, id, dlc);
        let len = frame.data().len();
        Some(if chip.buffer_instructions && from != LoadFrom::Priority {
            packet.load(rank.buffer(), from, len)
        } else {
            packet.write(rank.buffer(), from, len)
        })
    }

    #[inline]
    pub(crate) fn loaded(&mut self, rank: Rank) {
        self.loaded[rank.buffer() as usize] = Loaded::At(rank.txp());
    }

    /// The flag that must be cleared before `buffers` can be started, if any. No source says that a
    /// buffer sends while the host has set its TXnIF, so the driver takes its mark off first.
    #[inline]
    pub(crate) fn mark_on(&self, buffers: TxSet) -> Option<CanIntf> {
        (self.marked && buffers.contains(MARKED)).then_some(TxSet::of(MARKED).flags())
    }

    /// The driver is about to set the TXnIF of [`MARKED`]. Returns false if it must not, because that
    /// buffer can be sent with no further call.
    pub(crate) fn mark(&mut self) -> bool {
        let may_mark = !(self.triggered | self.pending()).contains(MARKED);
        self.marked |= may_mark;
        may_mark
    }

    /// These flags were cleared in CANINTF.
    #[inline]
    pub(crate) fn cleared(&mut self, flags: CanIntf) {
        let buffers = TxSet::from_flags(flags);
        self.sent = self.sent - buffers;
        self.marked &= !buffers.contains(MARKED);
    }

    /// The buffer is about to be requested, and counts as pending from now on.
    #[inline]
    pub(crate) fn requested(&mut self, rank: Rank) {
        self.pending = self.pending | rank.set();
        self.floor = self.floor.min(rank);
    }

    /// No buffer is pending, so a new frame may have any rank.
    #[inline]
    pub(crate) fn restart_ranks(&mut self) {
        self.floor = Rank::ABOVE_ALL;
    }

    /// Takes no frame until the chip has been seen idle, as no rank is left below the lowest.
    #[inline]
    pub(crate) fn refuse_until_idle(&mut self) {
        self.floor = Rank::LOWEST;
    }
}

/// For aborts, direct buffers, priority order and raw access.
impl TxBuffers {
    /// No source says that a buffer keeps its contents through an abort or a change of mode.
    #[inline]
    pub(crate) fn forget_contents(&mut self) {
        for loaded in &mut self.loaded {
            *loaded = match *loaded {
                Loaded::At(_) => Loaded::Lost,
                Loaded::Partly => Loaded::Unknown,
                unchanged => unchanged,
            };
        }
    }

    /// Judges `read`, which was read back from `buffer`. If that is unsettled and has not kept its
    /// frame, this returns what the driver knows of the frame: its header, with zeros for data.
    pub(crate) fn lost_frame(&self, buffer: TxBuffer, read: &Frame) -> Option<Frame> {
        let n = buffer as usize;
        let known = FrameBytes::without_data(self.ids[n], self.dlcs[n]);
        let is_in_doubt = self.unsettled.contains(buffer)
            && matches!(self.loaded[n], Loaded::At(_) | Loaded::Lost);
        (is_in_doubt && read.0.header_only() != known).then_some(Frame(known))
    }

    pub(crate) fn written_raw(&mut self, buffer: TxBuffer) {
        self.loaded[buffer as usize] = Loaded::Raw;
    }

    /// Whether `buffer` must be loaded again before it is sent.
    pub(crate) fn has_lost_contents(&self, buffer: TxBuffer) -> bool {
        matches!(
            self.loaded[buffer as usize],
            Loaded::Partly | Loaded::Lost | Loaded::Unknown
        )
    }

    /// Whether a reset, an abort or a change of mode has come since the last load of `buffer` began.
    #[cfg(feature = "queue")]
    pub(crate) fn was_upset(&self, buffer: TxBuffer) -> bool {
        matches!(self.loaded[buffer as usize], Loaded::Lost | Loaded::Unknown)
    }

    /// The rank of the frame in `buffer`, if the driver knows it.
    #[cfg(feature = "queue")]
    pub(crate) fn rank_of(&self, buffer: TxBuffer) -> Option<Rank> {
        match self.loaded[buffer as usize] {
            Loaded::At(txp) => Some(Rank::new(txp, buffer)),
            Loaded::Partly | Loaded::Lost | Loaded::Unknown | Loaded::Raw => None,
        }
    }

    /// Whether requesting `rank` might outrank a pending buffer.
    pub(crate) fn would_overtake(&self, rank: Rank) -> bool {
        !self.pending().is_empty() && rank > self.floor
    }

    /// Whether `frame` would, or might, win the bus from a pending frame of the FIFO.
    pub(crate) fn holds_frame_that_loses_to(&self, frame: &Frame) -> bool {
        (self.pending & self.fifo()).iter().any(|buffer| {
            let n = buffer as usize;
            !matches!(self.loaded[n], Loaded::At(_)) || frame.id() < unpack_id(self.ids[n])
        })
    }

    pub(crate) fn reserve(&mut self, buffer: TxBuffer) {
        self.reserved = self.reserved | TxSet::of(buffer);
    }

    pub(crate) fn release(&mut self, buffer: TxBuffer) {
        self.reserved = self.reserved - TxSet::of(buffer);
        // Its pin may have started it while it was a trigger.
        self.refuse_until_idle();
    }

    pub(crate) const fn triggered(&self) -> TxSet {
        self.triggered
    }

    pub(crate) fn set_triggered(&mut self, buffers: TxSet) {
        self.triggered = buffers;
    }
}
