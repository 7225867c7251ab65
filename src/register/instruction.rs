//! The SPI instructions as bytes (data sheet table 12-1).
//!
//! Each is one run of bytes in RAM, which is the cheapest for DMA and for Linux. The chip's answer
//! takes their place. It ignores what the host sends while it answers.

use super::access::{Modifiable, OneByte, Register};
use super::buffer::{TxbCtrl, Txp};
use super::buffer_set::{Rank, RxBuffer, TxBuffer, TxSet};
use super::control::{CanStat, Cnf2, Cnf3, RxStatus};
use super::flags::{CanIntf, ReadStatus};
use super::frame_bytes::FrameBytes;
use super::report::{Modes, Report};
use super::setup::{Cnf, Run, Setup, written_bits};

const RESET: u8 = 0xC0;
const READ: u8 = 0x03;
const WRITE: u8 = 0x02;
const BIT_MODIFY: u8 = 0x05;
const RTS: u8 = 0x80;
const READ_STATUS: u8 = 0xA0;
const RX_STATUS: u8 = 0xB0;
const READ_RX_BUFFER: u8 = 0x90;
const LOAD_TX_BUFFER: u8 = 0x40;

/// An instruction of up to six bytes, of which only the first four carry anything.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
// As a number, it is passed in registers.
pub(crate) struct Instruction {
    head: u32,
    len: u8,
}

/// Room for an [`Instruction`] and its answer.
#[derive(Debug)]
#[cfg_attr(not(target_pointer_width = "16"), repr(align(4)))]
pub(crate) struct Packet([u8; 6]);

/// The registers that a READ gave, up to four.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Answer([u8; 4]);

impl Instruction {
    pub(crate) const RESET: Self = Self::command([RESET, 0, 0, 0], 1);
    pub(crate) const READ_STATUS: Self = Self::question(READ_STATUS, 0, 2);
    /// Reads [`Modes`].
    pub(crate) const READ_MODES: Self = Self::read_two::<CanStat>();
    /// Reads a [`Report`].
    pub(crate) const READ_REPORT: Self = Self::question(READ, CanIntf::ADDRESS, 6);

    #[inline]
    const fn command(bytes: [u8; 4], len: u8) -> Self {
        Self {
            head: u32::from_le_bytes(bytes),
            len,
        }
    }

    #[inline]
    const fn question(opcode: u8, address: u8, len: u8) -> Self {
        Self::command([opcode, address, 0, 0], len)
    }

    #[inline]
    pub(crate) const fn read<R: OneByte>() -> Self {
        Self::question(READ, R::ADDRESS, 3)
    }

    /// Reads `R` and the register after it.
    pub(crate) const fn read_two<R: OneByte>() -> Self {
        Self::question(READ, R::ADDRESS, 4)
    }

    pub(crate) const fn read_tx_control(buffer: TxBuffer) -> Self {
        Self::question(READ, buffer.address(), 3)
    }

    #[inline]
    pub(crate) fn write<R: OneByte>(value: R) -> Self {
        Self::command([WRITE, R::ADDRESS, value.byte(), 0], 3)
    }

    /// Sets the bits of `mask` to those of `value`.
    #[inline]
    pub(crate) fn modify<R: Modifiable>(mask: R, value: R) -> Self {
        Self::modify_at(R::ADDRESS, mask.byte(), value.byte())
    }

    /// Clears `bits`, and cannot erase a flag that rises meanwhile.
    #[inline]
    pub(crate) fn clear<R: Modifiable>(bits: R) -> Self {
        Self::modify_at(R::ADDRESS, bits.byte(), 0)
    }

    #[inline]
    pub(crate) const fn modify_at(address: u8, mask: u8, value: u8) -> Self {
        Self::command([BIT_MODIFY, address, mask, value], 4)
    }

    /// Starts transmissions. Setting TXREQ by a write instead can send a frame twice (erratum 2).
    #[inline]
    pub(crate) const fn request_to_send(buffers: TxSet) -> Self {
        Self::command([RTS | buffers.0, 0, 0, 0], 1)
    }

    /// Takes back the request to send `buffer`.
    pub(crate) const fn abort(buffer: TxBuffer) -> Self {
        Self::modify_at(buffer.address(), TxbCtrl::<0>::TXREQ.bits(), 0)
    }
}

impl Packet {
    pub(crate) const EMPTY: Self = Self([0; 6]);

    /// Takes an instruction, and returns the bytes to transfer.
    #[inline]
    pub(crate) fn set(&mut self, instruction: Instruction) -> &mut [u8] {
        let [a, b, c, d] = instruction.head.to_le_bytes();
        self.0 = [a, b, c, d, 0, 0];
        self.0.get_mut(..instruction.len.into()).unwrap_or_default()
    }

    /// The answer to READ STATUS.
    #[inline]
    pub(crate) const fn status(&self) -> ReadStatus {
        ReadStatus::from_bits_retain(self.0[1])
    }

    /// The answer to READ.
    #[inline]
    pub(crate) const fn answer(&self) -> Answer {
        let [_, _, registers @ ..] = self.0;
        Answer(registers)
    }
}

impl Answer {
    /// The first register.
    #[inline]
    pub(crate) fn register<R: OneByte>(self) -> R {
        R::from_byte(self.0[0])
    }

    pub(crate) fn second_register<R: OneByte>(self) -> R {
        R::from_byte(self.0[1])
    }

    #[inline]
    pub(crate) const fn modes(self) -> Modes {
        Modes::from_bytes([self.0[0], self.0[1]])
    }

    #[inline]
    pub(crate) const fn report(self) -> Report {
        Report::from_bytes(self.0)
    }
}

/// Room to read a receive buffer: two bytes for the instruction, and then the frame.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct RxPacket([u8; 15]);

impl RxPacket {
    pub(crate) const EMPTY: Self = Self([0; 15]);

    /// The READ RX BUFFER that begins at `buffer`'s SIDH.
    #[inline]
    const fn opcode(buffer: RxBuffer) -> u8 {
        READ_RX_BUFFER | (buffer as u8) << 2
    }

    /// READ RX BUFFER, which frees the buffer when CS rises.
    #[inline]
    pub(crate) fn read_and_free(&mut self, buffer: RxBuffer) -> &mut [u8] {
        self.0[1] = Self::opcode(buffer);
        &mut self.0[1..]
    }

    /// Whether an answer has begun to take the place of [`read_and_free`](Self::read_and_free). If not, the
    /// chip may have had the instruction all the same.
    pub(crate) const fn was_answered(&self, buffer: RxBuffer) -> bool {
        self.0[1] != Self::opcode(buffer)
    }

    /// A plain READ, which leaves the buffer full.
    #[inline]
    pub(crate) fn read(&mut self, buffer: RxBuffer) -> &mut [u8] {
        (self.0[0], self.0[1]) = (READ, buffer.address() + 1);
        &mut self.0
    }

    #[inline]
    pub(crate) fn frame(&mut self) -> FrameBytes {
        let [_, _, raw @ ..] = &mut self.0;
        FrameBytes::from_rx_buffer(raw)
    }

    /// Whether SO stuck at either level would give this header too.
    #[inline]
    pub(crate) const fn may_be_stuck_line(&self) -> bool {
        let [_, _, sidh, sidl, _, _, dlc, ..] = self.0;
        matches!([sidh, sidl, dlc], [0x00, 0x00, 0x00] | [0xFF, 0xFF, 0xFF])
    }
}

/// Room for READ STATUS, in the fewest bytes.
#[derive(Debug)]
pub(crate) struct StatusPacket([u8; 2]);

impl StatusPacket {
    pub(crate) const EMPTY: Self = Self([0; 2]);

    #[inline]
    pub(crate) fn read(&mut self) -> &mut [u8] {
        self.0 = [READ_STATUS, 0];
        &mut self.0
    }

    #[inline]
    pub(crate) const fn status(&self) -> ReadStatus {
        ReadStatus::from_bits_retain(self.0[1])
    }

    /// RX STATUS, which the MCP2510 lacks.
    pub(crate) fn read_rx_status(&mut self) -> &mut [u8] {
        self.0 = [RX_STATUS, 0];
        &mut self.0
    }

    pub(crate) const fn rx_status(&self) -> RxStatus {
        RxStatus::from_bits_retain(self.0[1])
    }
}

/// Room for READ STATUS, or for an instruction that has no answer. Those take four bytes at most.
#[derive(Debug)]
pub(crate) struct Command([u8; 4]);

impl Command {
    pub(crate) const EMPTY: Self = Self([0; 4]);

    #[inline]
    pub(crate) fn set(&mut self, instruction: Instruction) -> &mut [u8] {
        self.0 = instruction.head.to_le_bytes();
        self.0.get_mut(..instruction.len.into()).unwrap_or_default()
    }

    /// The answer to READ STATUS.
    #[inline]
    pub(crate) const fn status(&self) -> ReadStatus {
        ReadStatus::from_bits_retain(self.0[1])
    }
}

/// The first register of a transmit buffer that a load writes, by its distance from TXBnCTRL.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LoadFrom {
    /// TXBnCTRL.
    Priority = 0,
    /// TXBnSIDH.
    Identifier = 1,
    /// TXBnD0.
    Data = 6,
}

/// Room to load a transmit buffer: three spare bytes, TXBnCTRL and the frame. The instruction takes the
/// place of the bytes before the first register to be written.
#[derive(Clone, Debug)]
#[cfg_attr(not(target_pointer_width = "16"), repr(align(4)))]
pub(crate) struct LoadPacket([u8; 17]);

impl LoadPacket {
    /// Where TXBnCTRL and TXBnD0 are.
    const CONTROL: usize = 3;
    const DATA: usize = Self::CONTROL + LoadFrom::Data as usize;

    #[inline]
    pub(crate) fn new(txp: Txp, frame: &FrameBytes) -> Self {
        let txbctrl = TxbCtrl::<0>::empty().with_txp(txp).bits();
        let [a, b, c, d, e, f, g, h, i, j, k, l, m] = frame.0;
        Self([0, 0, 0, txbctrl, a, b, c, d, e, f, g, h, i, j, k, l, m])
    }

    /// A WRITE, which ends with the last of `data_len` data bytes.
    #[inline]
    pub(crate) fn write(&mut self, buffer: TxBuffer, from: LoadFrom, data_len: usize) -> &mut [u8] {
        let start = Self::CONTROL + from as usize - 2;
        (self.0[start], self.0[start + 1]) = (WRITE, buffer.address() + from as u8);
        self.0
            .get_mut(start..Self::DATA + data_len)
            .unwrap_or_default()
    }

    /// The same by LOAD TX BUFFER, which saves the address byte but cannot begin at TXBnCTRL.
    #[inline]
    pub(crate) fn load(&mut self, buffer: TxBuffer, from: LoadFrom, data_len: usize) -> &mut [u8] {
        let start = Self::CONTROL + from as usize - 1;
        self.0[start] = LOAD_TX_BUFFER | (buffer as u8) << 1 | u8::from(from == LoadFrom::Data);
        self.0
            .get_mut(start..Self::DATA + data_len)
            .unwrap_or_default()
    }
}

/// Room to read a transmit buffer: two bytes for the instruction, TXBnCTRL, and then the frame.
#[derive(Clone, Debug)]
pub(crate) struct TxPacket([u8; 16]);

impl TxPacket {
    pub(crate) const EMPTY: Self = Self([0; 16]);

    pub(crate) fn read(&mut self, buffer: TxBuffer) -> &mut [u8] {
        (self.0[0], self.0[1]) = (READ, buffer.address());
        &mut self.0
    }

    /// What [`read`](Self::read) gave.
    pub(crate) fn contents(&self, buffer: TxBuffer) -> (Rank, FrameBytes) {
        let [_, _, txbctrl, raw @ ..] = self.0;
        let txp = TxbCtrl::<0>::from_bits_retain(txbctrl).txp();
        (Rank::new(txp, buffer), FrameBytes::from_tx_buffer(raw))
    }
}

/// Whether a [`Burst`] reads or writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Access {
    /// The values go out meanwhile, so no harm is done if a flipped bit makes this a WRITE.
    Read = READ,
    Write = WRITE,
}

/// A READ or WRITE of up to 14 registers.
#[derive(Clone, Debug)]
#[cfg_attr(not(target_pointer_width = "16"), repr(align(4)))]
pub(crate) struct Burst {
    bytes: [u8; 16],
    count: u8,
}

impl Burst {
    pub(crate) const EMPTY: Self = Self {
        bytes: [0; 16],
        count: 0,
    };

    /// `values`, for the registers from `address` on.
    pub(crate) fn new(address: u8, values: impl Iterator<Item = u8>) -> Self {
        let mut burst = Self::EMPTY;
        burst.bytes[1] = address;
        for (byte, value) in burst.bytes[2..].iter_mut().zip(values) {
            *byte = value;
            burst.count += 1;
        }
        burst
    }

    /// Takes what `setup` has for the registers of `run`.
    #[inline]
    pub(crate) fn fill(&mut self, run: Run, setup: &Setup) -> &mut Self {
        (self.bytes[1], self.count) = (run.first, run.len);
        for (byte, address) in self.bytes[2..]
            .iter_mut()
            .zip(run.first..run.first + run.len)
        {
            *byte = setup.value(address);
        }
        self
    }

    pub(crate) fn of_timing(cnf: Cnf) -> Self {
        let values = [cnf.cnf3.bits(), cnf.cnf2.bits(), cnf.cnf1.bits()];
        Self::new(Cnf3::ADDRESS, values.into_iter())
    }

    /// Room to read CNF2 and a [`Report`] together.
    pub(crate) fn timing_and_report() -> Self {
        Self::new(Cnf2::ADDRESS, [0; 7].into_iter())
    }

    /// What a read of [`timing_and_report`](Self::timing_and_report) gave.
    pub(crate) const fn as_timing_and_report(&self) -> (Cnf2, Report) {
        let [_, _, cnf2, _cnf1, _caninte, a, b, c, d, ..] = self.bytes;
        (
            Cnf2::from_bits_retain(cnf2),
            Report::from_bytes([a, b, c, d]),
        )
    }

    /// The bytes to transfer.
    #[inline]
    pub(crate) fn instruction(&mut self, access: Access) -> &mut [u8] {
        self.bytes[0] = access as u8;
        let len = 2 + self.values().len();
        &mut self.bytes[..len]
    }

    pub(crate) fn write(&mut self) -> &mut [u8] {
        self.instruction(Access::Write)
    }

    pub(crate) fn read(&mut self) -> &mut [u8] {
        self.instruction(Access::Read)
    }

    #[inline]
    pub(crate) fn values(&self) -> &[u8] {
        let [_, _, values @ ..] = &self.bytes;
        &values[..values.len().min(self.count.into())]
    }

    /// After a read of `run`: the first byte that is not what `setup` has, if any.
    #[inline]
    pub(crate) fn mismatch(&self, run: Run, setup: &Setup) -> Option<u8> {
        for (&read, address) in self.values().iter().zip(run.first..) {
            if (read ^ setup.value(address)) & written_bits(address) != 0 {
                return Some(read);
            }
        }
        None
    }
}
