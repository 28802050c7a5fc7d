//! Thrift's compact protocol, streamed. Nothing is allocated on the word of a length alone.

use std::io::{BufRead, Result, Take};

use super::damaged;

const MAX_DEPTH: usize = 32;

/// The type of a value on the wire.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wire {
    /// A field whose header holds its value.
    Flag,
    Byte,
    Integer,
    Double,
    Binary,
    List,
    Struct,
}

impl Wire {
    fn of(code: u8) -> Result<Self> {
        Ok(match code & 0xf {
            1 | 2 => Self::Flag,
            3 => Self::Byte,
            4..=6 => Self::Integer,
            7 => Self::Double,
            8 => Self::Binary,
            9 | 10 => Self::List,
            12 => Self::Struct,
            _ => return Err(damaged("its metadata hold a value of no known type")),
        })
    }
}

pub(super) struct Thrift<R> {
    input: Take<R>,
    depth: usize,
}

impl<R: BufRead> Thrift<R> {
    pub(super) fn new(input: R, limit: usize) -> Self {
        Self { input: input.take(limit as u64), depth: 0 }
    }

    /// How much of the limit is left.
    pub(super) fn remaining(&self) -> usize {
        self.input.limit() as usize
    }

    /// Calls `field` with the number and type of each field of a struct, to read or skip it.
    pub(super) fn fields(
        &mut self,
        mut field: impl FnMut(&mut Self, i64, Wire) -> Result<()>,
    ) -> Result<()> {
        self.nested(|this| {
            let mut number: i64 = 0;
            loop {
                let header = this.byte()?;
                number = match header {
                    0 => return Ok(()),
                    1..16 => this.integer()?,
                    _ => number.saturating_add(i64::from(header >> 4)),
                };
                field(this, number, Wire::of(header)?)?;
            }
        })
    }

    /// Calls `item` for each item of a list, to read or skip it.
    pub(super) fn items(
        &mut self,
        mut item: impl FnMut(&mut Self, Wire) -> Result<()>,
    ) -> Result<()> {
        let header = self.byte()?;
        let count = if header >> 4 == 15 { self.varint()? } else { u64::from(header >> 4) };
        self.nested(|this| {
            (0..count).try_for_each(|_| match Wire::of(header)? {
                Wire::Flag => item(this, Wire::Byte),
                wire => item(this, wire),
            })
        })
    }

    pub(super) fn integer(&mut self) -> Result<i64> {
        let zigzag = self.varint()?;
        Ok((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
    }

    /// An integer that is a count, a size or an offset.
    pub(super) fn size(&mut self) -> Result<usize> {
        let size = usize::try_from(self.integer()?).ok().filter(|&size| size < 1 << 56);
        size.ok_or_else(|| damaged("its metadata hold an impossible size"))
    }

    pub(super) fn binary(&mut self) -> Result<Vec<u8>> {
        let (len, mut bytes) = (self.varint()?, Vec::new());
        self.stream(len, |part| bytes.extend_from_slice(part))?;
        Ok(bytes)
    }

    pub(super) fn text(&mut self) -> Result<String> {
        String::from_utf8(self.binary()?).map_err(|_| damaged("a name is not UTF-8"))
    }

    pub(super) fn skip(&mut self, wire: Wire) -> Result<()> {
        match wire {
            Wire::Flag => Ok(()),
            Wire::Byte => self.byte().map(drop),
            Wire::Integer => self.varint().map(drop),
            Wire::Double => self.stream(8, |_| ()),
            Wire::Binary => self.varint().and_then(|len| self.stream(len, |_| ())),
            Wire::List => self.items(Self::skip),
            Wire::Struct => self.fields(|this, _, wire| this.skip(wire)),
        }
    }

    fn nested(&mut self, read: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        if self.depth == MAX_DEPTH {
            return Err(damaged("its metadata are nested too deeply"));
        }
        self.depth += 1;
        read(self)?;
        self.depth -= 1;
        Ok(())
    }

    pub(super) fn varint(&mut self) -> Result<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(damaged("a number in its metadata has no end"))
    }

    pub(super) fn byte(&mut self) -> Result<u8> {
        let byte = *self.input.fill_buf()?.first().ok_or_else(ends_early)?;
        self.input.consume(1);
        Ok(byte)
    }

    pub(super) fn stream(&mut self, mut len: u64, mut part: impl FnMut(&[u8])) -> Result<()> {
        if len > self.input.limit() {
            return Err(ends_early());
        }
        while len > 0 {
            let buffer = self.input.fill_buf()?;
            let count = buffer.len().min(len as usize);
            if count == 0 {
                return Err(ends_early());
            }
            part(&buffer[..count]);
            self.input.consume(count);
            len -= count as u64;
        }
        Ok(())
    }
}

fn ends_early() -> std::io::Error {
    damaged("its metadata end early")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn skip(bytes: &[u8]) -> Result<()> {
        Thrift::new(bytes, bytes.len()).skip(Wire::Struct)
    }

    #[test]
    fn fields_are_numbered_by_step_or_in_full() {
        // Field 1 is -2, field 3 is a list of two flags, and field 40 is "ab".
        let bytes = [0x15, 3, 0x29, 0x21, 1, 2, 0x08, 80, 2, b'a', b'b', 0];
        let mut seen = Vec::new();
        let mut thrift = Thrift::new(&bytes[..], bytes.len());
        let read = thrift.fields(|thrift, number, wire| {
            match wire {
                Wire::Integer => seen.push((number, thrift.integer()?.to_string())),
                Wire::Binary => seen.push((number, thrift.text()?)),
                _ => thrift.skip(wire)?,
            }
            Ok(())
        });
        read.unwrap();
        assert_eq!(seen, [(1, "-2".to_owned()), (40, "ab".to_owned())]);
        assert_eq!(thrift.remaining(), 0);
    }

    #[test]
    fn huge_claims_fail_at_once() {
        let huge = [0xff, 0xff, 0xff, 0xff, 0xff, 0x7f];
        for start in [&[0x18][..], &[0x19, 0xf1], &[0x19, 0xfc]] {
            assert!(skip(&[start, &huge].concat()).unwrap_err().to_string().contains("end early"));
        }
        assert!(skip(&[0x1c; 100_000]).unwrap_err().to_string().contains("too deeply"));
    }
}
