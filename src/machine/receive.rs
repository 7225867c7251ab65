//! How a frame is received.
//!
//! 1. **Find** the buffer with the oldest frame, from a status, from INT, or from what is known.
//! 2. **Read and free** it. The driver now holds the frame.
//! 3. **Look** at the chip straight after freeing RXB0, by INT or by a status. If RXB1 is full at
//!    that moment, it is older than whatever enters RXB0 next. That is what keeps the order.
//! 4. **Check** the overflow flags if RXB1 was full. No frame can be lost while it is empty, because
//!    frames roll over into it.
//! 5. **Deliver** the frame, and each loss when its place in the stream comes.
//!
//! [`Receiver::begin`] and [`Receiver::proceed`] lead a call that wants a frame through these.
//! Once a read has begun, whatever is left up to step 4 is [due](Receiver::due) whichever call comes next.
//!
//! | Phase | Asks for | And then |
//! |---|---|---|
//! | `Idle` | A status, or the frame | `ReadUnanswered` while the frame is read |
//! | `ReadUnanswered` | Nothing if answered | `Freed` after RXB0, `Checking` after RXB1 |
//! | `Freed`, `Looking` | The look | `Checking` if RXB1 is full, or `Idle` |
//! | `Checking`, `Verifying` | A report | `Idle` |
//! | `ReadUnanswered` met again, `ReadFailed` | A status | `Idle`, `Checking` or `Discarding`, and perhaps a loss |
//! | `Discarding` | The buffer's flag cleared | As a read, with no frame |
//! | `Fetched` (MCP2510) | The buffer's flag cleared | `FreeUnanswered` meanwhile, then as a read |
//! | `FreeUnanswered` met again, `FreeFailed` | A status, then the frame again | `Fetched` if it is still there |
//! | `Finding`, `IntUnexplained`, `IntSuspect` | A status each | `Idle` at the first frame, or `Error::IntPin` |
//!
//! The chip records neither the order of its two frames nor when it lost one. So steps 3 and 4 are
//! exact only if they come before two more frames have arrived. Real chips can also hold back a frame
//! that overflowed, and store it when a buffer is freed. It counts as one that arrives at that moment.

use super::interrupts::{Enables, Level};
use super::losses::Losses;
use super::request::{Board, Cue, Request, Result};
use super::rx_buffers::RxBuffers;
use crate::error::Error;
use crate::frame::Frame;
use crate::register::buffer_set::RxBuffer::{self, Rxb0, Rxb1};
use crate::register::instruction::RxPacket;
use crate::register::{CanInte, CanIntf};

/// How far the reading of one buffer has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Phase {
    /// Nothing is under way.
    Idle,

    /// RXB0 has just been freed, and the look comes next.
    Freed,
    /// The look was named. If this phase is met again, any time may have passed.
    Looking,
    /// RXB1 was full, so the overflow flags are to be read.
    Checking,
    /// The bytes could also have come from a chip that is reset or absent, so the frame waits until
    /// the chip has been checked.
    Verifying,

    /// READ RX BUFFER is under way. If this phase is met again, the call was dropped: the buffer may or
    /// may not have been freed, and the driver does not have its frame.
    ReadUnanswered,
    /// The same after an SPI error.
    ReadFailed,
    /// A call was dropped as it freed this buffer. Now both are full, and nothing tells which holds the
    /// older frame. This one's is to be given up, so that no frame comes out of order.
    Discarding,

    /// A plain READ has fetched the frame, and its buffer is still to be freed.
    Fetched,
    /// The freeing is under way. If this phase is met again, the call was dropped: the driver has the
    /// frame, and the buffer may or may not have been freed.
    FreeUnanswered,
    /// The same after an SPI error.
    FreeFailed,

    /// INT says that a frame waits, and a status is to tell where.
    Finding,
    /// INT was low, yet the status showed no frame.
    IntUnexplained,
    /// INT is still low, and a second status decides whether the pin is at fault.
    IntSuspect,
}

/// What the driver holds, between the chip and the caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Held {
    Nothing,
    Frame,
    /// Bytes that were read because INT was low. They are no frame if the pin is stuck.
    FrameIfIntWorks,
}

/// How frames reach the buffers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Routing {
    /// Every frame enters RXB0, or rolls over. So the first frame in an empty chip is in RXB0.
    ViaRxb0,
    /// The filters can send a frame straight to RXB1.
    Split,
    /// Raw access has switched rollover off, so a frame can be lost while RXB1 is empty.
    NoRollover,
}

/// How a call begins to look for a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Start {
    /// A high INT is enough to say that there is none.
    TrustInt,
    /// Ask the chip even if INT is high, as it stays high on a chip that was reset.
    AskChip,
    /// As `TrustInt`, and the frame before this one was received a moment ago.
    Continue,
}

/// A transaction on the way to a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Find {
    /// READ STATUS.
    Status,
    /// Reads the current buffer. A chip with READ RX BUFFER frees it too.
    Read(Cue),
    /// The look: READ STATUS as the very next thing after RXB0 was freed.
    Look,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Receiver {
    pub(super) phase: Phase,
    /// The buffer that `phase` is about.
    pub(super) buffer: RxBuffer,
    buffers: RxBuffers,
    held: Held,
    losses: Losses,
    pub(crate) routing: Routing,
    /// The frame is read into this place, and stays here until it is taken.
    pub(super) packet: RxPacket,
}

/// Finding and delivering: what a call that wants a frame does while nothing is due.
impl Receiver {
    #[inline]
    pub(crate) const fn new(routing: Routing) -> Self {
        Self {
            phase: Phase::Idle,
            buffer: Rxb0,
            buffers: RxBuffers::UNKNOWN,
            held: Held::Nothing,
            losses: Losses::NONE,
            routing,
            packet: RxPacket::EMPTY,
        }
    }

    /// The first step of a call.
    #[inline]
    pub(super) fn begin<B: Board>(
        &mut self,
        start: Start,
        enables: &Enables,
        board: &mut B,
    ) -> Result<Option<Find>, B> {
        self.report_next_loss::<B>()?;
        if self.has_frame() {
            return Ok(None);
        }
        let int = enables.level(CanInte::RX, board)?;
        let int_means_frame = int == Level::Low && enables.is_receive_only();
        // A future can be dropped between the read of RXB0 and the look. Unless INT can be the look, the
        // order then rests on what was known of RXB1 before the read. That it was full stays true. That
        // it was empty is good only if it was seen a moment ago.
        let look_may_be_missed = B::ASYNC && !int_means_frame;
        let rxb1_is_known = start == Start::Continue || self.buffers.is_full(Rxb1);

        let step = match (self.buffers.oldest(), int) {
            (None, Level::High) => {
                self.buffers = RxBuffers::EMPTY;
                if start != Start::AskChip {
                    return self.found_nothing::<B>();
                }
                Find::Status
            }
            (None, _) if int_means_frame => {
                if self.buffers == RxBuffers::EMPTY && self.routing == Routing::ViaRxb0 {
                    // The first frame in an empty chip is in RXB0, so no status is needed.
                    self.buffers = RxBuffers::only(Rxb0);
                    self.read::<B>(Rxb0, Cue::Int)
                } else {
                    self.phase = Phase::Finding;
                    Find::Status
                }
            }
            (None, _) | (Some(_), Level::High) => Find::Status,
            (Some(Rxb0), _) if look_may_be_missed && !rxb1_is_known => Find::Status,
            (Some(buffer), _) => self.read::<B>(buffer, cue(int)),
        };
        Ok(Some(step))
    }

    /// Each later step of a call.
    #[inline]
    pub(super) fn proceed<B: Board>(
        &mut self,
        enables: &Enables,
        board: &mut B,
    ) -> Result<Option<Find>, B> {
        if self.phase == Phase::Freed {
            self.phase = Phase::Looking;
            return Ok(Some(Find::Look));
        }
        self.report_next_loss::<B>()?;
        if self.has_frame() {
            return Ok(None);
        }
        let Some(buffer) = self.buffers.oldest() else {
            return self.found_nothing::<B>();
        };
        let int = enables.level(CanInte::RX, board)?;
        Ok(Some(self.read::<B>(buffer, cue(int))))
    }

    /// Fails, once, if a loss is next in the stream.
    #[inline]
    fn report_next_loss<B: Board>(&mut self) -> Result<(), B> {
        if self.losses.take_next() {
            return Err(Error::Overrun);
        }
        Ok(())
    }

    /// The chip is empty, so a loss that was placed behind frames has none left to wait for.
    #[inline]
    fn found_nothing<B: Board>(&mut self) -> Result<Option<Find>, B> {
        if core::mem::take(&mut self.losses).any() {
            return Err(Error::Overrun);
        }
        Ok(None)
    }

    #[inline]
    fn read<B: Board>(&mut self, buffer: RxBuffer, cue: Cue) -> Find {
        self.buffer = buffer;
        // A plain READ changes nothing, so there is nothing to recover if it is cut short.
        if B::CHIP.buffer_instructions {
            // Only an error can cut a blocking call short.
            self.phase = if B::ASYNC {
                Phase::ReadUnanswered
            } else {
                Phase::ReadFailed
            };
        }
        Find::Read(cue)
    }

    /// Whether a call that is done has found a frame.
    #[inline]
    pub(crate) fn has_frame(&self) -> bool {
        self.held != Held::Nothing
    }

    /// Hands out the frame that a call has found.
    #[inline]
    pub(crate) fn take(&mut self) -> Frame {
        self.held = Held::Nothing;
        self.losses.frame_delivered();
        Frame(self.packet.frame())
    }
}

/// The cue for reading a buffer that a status has shown full.
#[inline]
fn cue(int: Level) -> Cue {
    match int {
        Level::Low => Cue::StatusAndInt,
        Level::High | Level::Unknown => Cue::Status,
    }
}

/// Finishing a read: what is due in each phase, and what each answer leads to.
impl Receiver {
    /// Whether something was left unfinished. The look is not: the call that has just freed RXB0 takes it
    /// in [`proceed`](Self::proceed).
    #[inline]
    pub(super) fn has_due(&self) -> bool {
        !matches!(self.phase, Phase::Idle | Phase::Freed)
    }

    /// The request that takes the phase towards `Idle`.
    #[inline]
    pub(super) fn due<B: Board>(
        &mut self,
        enables: &Enables,
        board: &mut B,
    ) -> Result<Option<Request>, B> {
        if let Some(request) = self.due_to_free(enables, board)? {
            return Ok(Some(request));
        }
        Ok(match self.phase {
            Phase::Idle => None,
            // The buffer was freed, or the look failed, on the way here.
            Phase::Freed => {
                self.phase = Phase::Looking;
                Some(Request::Look)
            }
            Phase::Discarding if B::ASYNC => {
                self.phase = Phase::ReadUnanswered;
                // The frame that is given up may be newer than the one that stays.
                self.losses
                    .note_after(self.frames_held() + self.buffers.count());
                Some(Request::Discard)
            }
            Phase::Checking | Phase::Verifying => Some(Request::Report),
            Phase::IntUnexplained if B::HAS_INT => {
                let still_low =
                    enables.is_receive_only() && enables.level(CanInte::RX, board)? == Level::Low;
                self.phase = if still_low {
                    Phase::IntSuspect
                } else {
                    Phase::Idle
                };
                still_low.then_some(Request::Status)
            }
            // In the other phases it takes a status to know where things stand.
            _ => Some(Request::Status),
        })
    }

    /// On a chip without READ RX BUFFER, the next request that frees the held frame's buffer.
    #[inline]
    pub(crate) fn due_to_free<B: Board>(
        &mut self,
        enables: &Enables,
        board: &mut B,
    ) -> Result<Option<Request>, B> {
        Ok(match self.phase {
            _ if B::CHIP.buffer_instructions => None,
            Phase::Fetched => {
                let int = enables.level(CanInte::RX, board)?;
                // The order is kept as if the buffer is freed. If it is not, it is freed later.
                self.buffers.freed(self.buffer);
                self.phase = if B::ASYNC {
                    Phase::FreeUnanswered
                } else {
                    Phase::FreeFailed
                };
                Some(Request::Free(cue(int)))
            }
            // Full again, or full still? Freeing it now could destroy a newer frame.
            Phase::FreeUnanswered | Phase::FreeFailed if self.buffers.is_full(self.buffer) => {
                Some(Request::Reread)
            }
            _ => None,
        })
    }

    /// The packet holds what [`Find::Read`] asked for.
    #[inline]
    pub(super) fn frame_read<B: Board>(
        &mut self,
        cue: Cue,
        enables: &Enables,
        board: &mut B,
    ) -> Result<(), B> {
        self.held = match cue {
            Cue::Int => Held::FrameIfIntWorks,
            Cue::Status | Cue::StatusAndInt => Held::Frame,
        };
        if B::CHIP.buffer_instructions {
            return self.freed(cue, enables, board);
        }
        self.phase = Phase::Fetched;
        Ok(())
    }

    /// Takes the answer to [`Request::Discard`].
    pub(super) fn discarded(&mut self) {
        self.losses.frames_lost(self.frames_held(), 1);
        self.buffers.freed(self.buffer);
        self.phase = Phase::Checking;
    }

    /// The buffer has just been freed. INT is read here, before any await can drop the call.
    #[inline]
    pub(super) fn freed<B: Board>(
        &mut self,
        cue: Cue,
        enables: &Enables,
        board: &mut B,
    ) -> Result<(), B> {
        self.buffers.freed(self.buffer);
        if self.buffer == Rxb1 {
            self.phase = Phase::Checking;
            return Ok(());
        }
        // This phase stays if INT cannot be read.
        self.phase = Phase::Looking;
        let int = match cue {
            Cue::Status => Level::Unknown,
            Cue::StatusAndInt | Cue::Int => enables.level(CanInte::RX, board)?,
        };
        self.phase = match int {
            // Both buffers are empty, and no status is needed.
            Level::High => {
                self.buffers = RxBuffers::EMPTY;
                if self.packet.may_be_stuck_line() {
                    Phase::Verifying
                } else {
                    self.phase_after_look()
                }
            }
            // A frame is waiting already. So soon after the read it is taken to be in RXB1, and that
            // holds even if the call is dropped before the status.
            Level::Low if enables.is_receive_only() => {
                self.buffers.expect_rxb1_older();
                Phase::Freed
            }
            Level::Low | Level::Unknown => Phase::Freed,
        };
        Ok(())
    }

    /// The status about to be [seen](Self::saw) was read straight after RXB0 was freed.
    #[inline]
    pub(super) fn look_is_prompt(&mut self) {
        self.buffers.expect_rxb1_older();
    }

    /// Takes RX0IF and RX1IF from any status or report, whichever call asked for it.
    ///
    /// A guard on `B` keeps an arm out of firmware that never reaches its phases, which the last arm lists.
    #[inline(never)]
    pub(crate) fn saw<B: Board>(&mut self, flags: CanIntf) {
        self.buffers.saw(flags);
        let is_int_unexplained = B::HAS_INT && !flags.intersects(CanIntf::RX);
        // Without READ RX BUFFER, `chip_failed` leads to these phases too.
        let read_can_break_off = B::CAN_BE_CUT_SHORT || !B::CHIP.buffer_instructions;
        self.phase = match self.phase {
            Phase::Idle | Phase::Checking | Phase::Verifying => return,

            Phase::Freed | Phase::Looking
                if is_int_unexplained && self.held == Held::FrameIfIntWorks =>
            {
                Phase::IntUnexplained
            }
            Phase::Freed | Phase::Looking => self.phase_after_look(),

            Phase::ReadUnanswered | Phase::ReadFailed | Phase::Discarding if read_can_break_off => {
                self.settle_broken_read::<B>(flags)
            }

            Phase::Fetched | Phase::FreeUnanswered | Phase::FreeFailed
                if !B::CHIP.buffer_instructions =>
            {
                if flags.contains(self.buffer.flag()) {
                    return;
                }
                self.phase_after_look()
            }

            Phase::Finding if is_int_unexplained => Phase::IntUnexplained,
            Phase::IntUnexplained | Phase::IntSuspect if is_int_unexplained => return,
            // A frame explains INT, or the driver has given its pin back meanwhile.
            Phase::Finding | Phase::IntUnexplained | Phase::IntSuspect => Phase::Idle,

            Phase::ReadUnanswered
            | Phase::ReadFailed
            | Phase::Discarding
            | Phase::Fetched
            | Phase::FreeUnanswered
            | Phase::FreeFailed => Phase::Idle,
        };
    }

    /// Notes what a read that failed or was dropped has cost, and returns the next phase.
    #[inline]
    fn settle_broken_read<B: Board>(&mut self, flags: CanIntf) -> Phase {
        if !flags.contains(self.buffer.flag()) {
            self.losses.frames_lost(self.frames_held(), 1);
            return self.phase_after_look();
        }
        // Either the read never began, or it freed the buffer and a new frame has filled it. After an
        // SPI error this status follows at once, which leaves next to no time for the second.
        if !B::ASYNC || self.phase == Phase::ReadFailed {
            return Phase::Idle;
        }
        let order_is_unknown = flags.contains(CanIntf::RX) && self.packet.was_answered(self.buffer);
        if self.phase == Phase::Discarding || order_is_unknown {
            return Phase::Discarding;
        }
        self.losses.note_after(self.frames_held());
        Phase::Idle
    }

    /// Fails if a second status has found no reason for a low INT.
    #[inline]
    pub(super) fn judge_int<B: Board>(&mut self) -> Result<(), B> {
        if !B::HAS_INT || self.phase != Phase::IntSuspect {
            return Ok(());
        }
        self.phase = Phase::Idle;
        self.held = Held::Nothing;
        self.forget();
        Err(Error::IntPin)
    }

    /// With rollover, a frame can be lost only while RXB1 is full.
    #[inline]
    fn phase_after_look(&self) -> Phase {
        if self.buffer == Rxb1 || self.buffers.is_full(Rxb1) || self.routing == Routing::NoRollover
        {
            Phase::Checking
        } else {
            Phase::Idle
        }
    }

    /// Takes the answer to [`Request::Reread`].
    pub(super) fn compare(&mut self, reread: &mut RxPacket) {
        if reread.frame() != self.packet.frame() {
            // It was freed and filled again. If RXB1 is full too, it may have filled before or after.
            let order_is_unknown = self.buffers.count() == 2 && self.buffers.older == self.buffer;
            self.phase = match self.phase {
                Phase::FreeUnanswered if order_is_unknown => Phase::Discarding,
                _ => self.phase_after_look(),
            };
            return;
        }
        // Either the freeing never happened, or an identical frame has filled the buffer and is
        // about to be freed unread. As above, only a drop needs a report of that.
        if self.phase == Phase::FreeUnanswered {
            // The loss comes after the held frame, and after the other buffer's if that is older.
            let older_in_chip = u8::from(self.buffers.older != self.buffer);
            self.losses.note_after(self.frames_held() + older_in_chip);
        }
        self.phase = Phase::Fetched;
    }

    /// EFLG, read together with the flags last [seen](Self::saw), shows an overflow.
    ///
    /// A frame is lost when it finds the chip full, so the loss comes after every frame that the
    /// driver and the chip hold. The exception is a frame in the buffer that was just freed: that
    /// arrived after the loss, unless this report is very late.
    pub(super) fn overflowed<B: Board>(&mut self) {
        let is_after_read = self.phase == Phase::Checking || self.is_freeing::<B>();
        let in_chip = if is_after_read {
            u8::from(self.buffers.is_full(self.buffer.other()))
        } else {
            self.buffers.count()
        };
        self.losses.note_after(self.frames_held() + in_chip);
    }

    /// The chip is running, and no overflow flag is left set.
    #[inline]
    pub(super) fn checked(&mut self) {
        if matches!(self.phase, Phase::Checking | Phase::Verifying) {
            self.phase = Phase::Idle;
        }
    }

    /// `step` ended in an SPI error, and was not dropped. What is due now is done at once.
    #[inline]
    pub(super) fn step_failed(&mut self, step: Find) {
        match step {
            Find::Read(_) if self.phase == Phase::ReadUnanswered => self.phase = Phase::ReadFailed,
            Find::Look => self.phase = Phase::Freed,
            Find::Read(_) | Find::Status => {}
        }
    }

    /// The same for a request that was due. Returns what to ask straight away, ahead of whatever is due
    /// now. The look at RXB1 is the one request that tells more the sooner it comes.
    #[inline]
    pub(super) fn request_failed(&mut self, request: Request) -> Option<Request> {
        match request {
            Request::Free(_) => self.phase = Phase::FreeFailed,
            Request::Look => {}
            _ => return None,
        }
        (self.buffer == Rxb0).then_some(Request::Look)
    }

    /// Whether the driver has the frame of a buffer that may not have been freed yet.
    #[inline]
    fn is_freeing<B: Board>(&self) -> bool {
        !B::CHIP.buffer_instructions
            && matches!(
                self.phase,
                Phase::Fetched | Phase::FreeUnanswered | Phase::FreeFailed
            )
    }

    fn frames_held(&self) -> u8 {
        u8::from(self.held != Held::Nothing)
    }
}

/// What happens to the chip besides: resets, changes of mode and raw access.
impl Receiver {
    /// Whether there is something to deliver or to finish, whatever INT says.
    #[inline]
    pub(crate) fn has_work(&self) -> bool {
        self.phase != Phase::Idle
            || self.held != Held::Nothing
            || self.losses.any()
            || self.buffers.oldest().is_some()
    }

    pub(crate) fn has_loss(&self) -> bool {
        self.losses.any()
    }

    /// The flags of the buffers that are known to be full.
    pub(crate) fn full(&self) -> CanIntf {
        let flag = |buffer: RxBuffer| {
            if self.buffers.is_full(buffer) {
                buffer.flag()
            } else {
                CanIntf::empty()
            }
        };
        flag(Rxb0) | flag(Rxb1)
    }

    /// Makes the next call ask the chip which buffers are full.
    #[inline]
    pub(crate) fn forget(&mut self) {
        self.buffers.forget();
    }

    /// The status last seen may have come from a chip that is reset or absent.
    pub(crate) fn distrust_status(&mut self) {
        self.forget();
        if self.phase == Phase::Idle && self.held != Held::Nothing {
            self.phase = Phase::Verifying;
        }
    }

    /// The chip has turned out to be reset or absent. A frame whose reading is not over may be
    /// garbage, so it is given up.
    pub(crate) fn chip_failed<B: Board>(&mut self) {
        self.forget();
        if self.phase == Phase::Idle || self.held == Held::Nothing {
            return;
        }
        self.held = Held::Nothing;
        if self.is_freeing::<B>() {
            // If it is still in its buffer, it is read again.
            self.phase = Phase::ReadFailed;
        } else {
            self.losses.frames_lost(0, 1);
        }
    }

    /// The driver is about to reset the chip. Whatever is [known to be](Self::saw) in it is lost.
    pub(crate) fn before_reset(&mut self) {
        let read_is_open = matches!(
            self.phase,
            Phase::ReadUnanswered | Phase::ReadFailed | Phase::Discarding
        );
        if self.buffers.oldest().is_some() || self.losses.any_behind_frames() || read_is_open {
            self.all_lost();
        }
        self.buffers = RxBuffers::UNKNOWN;
        self.phase = Phase::Idle;
    }

    /// Notes one loss, behind the frame that the driver holds, for everything after that frame.
    pub(crate) fn all_lost(&mut self) {
        self.losses
            .frames_lost(self.frames_held(), Losses::MOST_FRAMES);
    }

    /// Of the frames in the buffers `unread`, only those in `left` are still there.
    pub(crate) fn frames_removed(&mut self, unread: CanIntf, left: CanIntf) {
        let (kept, lost) = (unread & left, unread - left);
        if !lost.is_empty() {
            let oldest_is_kept = kept == self.buffers.older.flag();
            let ahead = self.frames_held() + u8::from(oldest_is_kept);
            self.losses
                .frames_lost(ahead, lost.bits().count_ones() as u8);
        }
        self.buffers.saw(kept);
        self.buffers.forget();
    }
}
