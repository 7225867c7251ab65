//! A frame as the chip's buffers hold it.

use super::buffer::{RxbDlc, TxbDlc};
use super::identifier::{EID, IDE, SID, SRR};

/// The byte of an identifier's bits that lies in SIDL.
const fn in_sidl(bits: u32) -> u8 {
    bits.to_be_bytes()[1]
}

/// SIDH, SIDL, EID8, EID0, DLC and D0 to D7, as a transmit buffer takes them, so that sending needs
/// no encoding. Unused bits and bytes are zero, which makes the derived traits right.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FrameBytes(pub(crate) [u8; 13]);

impl FrameBytes {
    /// A data frame with the first eight bytes of `data`.
    #[inline]
    pub(crate) const fn with_data(id: [u8; 4], data: &[u8]) -> Self {
        let mut frame = Self::without_data(id, TxbDlc::empty());
        let mut len = 0;
        while len < data.len() && len < 8 {
            frame.0[5 + len] = data[len];
            len += 1;
        }
        frame.0[4] = len as u8;
        frame
    }

    /// A remote frame that asks for `dlc` bytes.
    pub(crate) const fn remote(id: [u8; 4], dlc: u8) -> Self {
        Self::without_data(id, TxbDlc::RTR.with_dlc(dlc))
    }

    /// A frame whose data, if it has any, is zeros.
    #[inline]
    pub(crate) const fn without_data([sidh, sidl, eid8, eid0]: [u8; 4], dlc: TxbDlc<0>) -> Self {
        Self([sidh, sidl, eid8, eid0, dlc.bits(), 0, 0, 0, 0, 0, 0, 0, 0])
    }

    /// This frame with zeros for data.
    pub(crate) const fn header_only(&self) -> Self {
        Self::without_data(self.id(), self.dlc_register())
    }

    /// The frame in a receive buffer, whose unused bits and bytes are arbitrary. This zeroes those data
    /// bytes in `raw`, so that the frame can be copied out in one go.
    #[inline]
    pub(super) fn from_rx_buffer(raw: &mut [u8; 13]) -> Self {
        let [sidh, sidl, eid8, eid0, dlc, ..] = *raw;
        let dlc = RxbDlc::<0>::from_bits_retain(dlc);
        // Each format has its own remote flag (data sheet registers 4-5 and 4-8).
        let (sidl, eid8, eid0, remote) = if sidl & in_sidl(IDE) == 0 {
            (sidl & in_sidl(SID), 0, 0, sidl & in_sidl(SRR) != 0)
        } else {
            (sidl & in_sidl(SID | IDE | EID), eid8, eid0, dlc.rtr())
        };
        let dlc = TxbDlc::<0>::empty().with_dlc(dlc.dlc().min(8));
        let len = if remote { 0 } else { dlc.dlc() };
        // `fill` would call `memset`, which takes a small processor longer than this loop.
        if len < 8 {
            for (n, byte) in (0..).zip(&mut raw[5..]) {
                if n >= len {
                    *byte = 0;
                }
            }
        }
        let [_, _, _, _, _, a, b, c, d, e, f, g, h] = *raw;
        let dlc = dlc.with_rtr(remote).bits();
        Self([sidh, sidl, eid8, eid0, dlc, a, b, c, d, e, f, g, h])
    }

    /// The frame that a transmit buffer holding `raw` sends.
    pub(super) fn from_tx_buffer(mut raw: [u8; 13]) -> Self {
        // A transmit buffer keeps the remote flag in DLC for both formats (register 3-7).
        raw[1] &= !in_sidl(SRR);
        if TxbDlc::<0>::from_bits_retain(raw[4]).rtr() {
            raw[1] |= in_sidl(SRR);
        }
        Self::from_rx_buffer(&mut raw)
    }

    /// SIDH, SIDL, EID8 and EID0.
    #[inline]
    pub(crate) const fn id(&self) -> [u8; 4] {
        let [sidh, sidl, eid8, eid0, ..] = self.0;
        [sidh, sidl, eid8, eid0]
    }

    #[inline]
    pub(crate) const fn dlc_register(&self) -> TxbDlc<0> {
        TxbDlc::from_bits_retain(self.0[4])
    }

    #[inline]
    pub(crate) const fn is_extended(&self) -> bool {
        self.0[1] & in_sidl(IDE) != 0
    }

    #[inline]
    pub(crate) const fn is_remote(&self) -> bool {
        self.dlc_register().rtr()
    }

    #[inline]
    pub(crate) const fn dlc(&self) -> u8 {
        self.dlc_register().dlc()
    }

    #[inline]
    pub(crate) fn data(&self) -> &[u8] {
        // RTR puts the DLC byte above 8, so a remote frame has none.
        self.0[5..].get(..self.0[4].into()).unwrap_or(&[])
    }
}
