//! Little-endian numbers and counted text.

use std::io::{self, ErrorKind, Read};

pub(super) fn short(source: &mut impl Read) -> io::Result<usize> {
    let mut bytes = [0; 2];
    source.read_exact(&mut bytes)?;
    Ok(u16::from_le_bytes(bytes).into())
}

pub(super) fn long(source: &mut impl Read) -> io::Result<usize> {
    let mut bytes = [0; 4];
    source.read_exact(&mut bytes)?;
    Ok(u32::from_le_bytes(bytes) as usize)
}

/// Appends `count` bytes to `text`, which grows only as they arrive.
pub(super) fn append_text(
    source: &mut impl Read,
    count: usize,
    text: &mut String,
) -> io::Result<()> {
    let mut piece = [0; 64];
    let mut bytes = Vec::new();
    let read = if count <= piece.len() {
        source.read_exact(&mut piece[..count])?;
        &piece[..count]
    } else if source.take(count as u64).read_to_end(&mut bytes)? == count {
        &bytes
    } else {
        return Err(ErrorKind::UnexpectedEof.into());
    };
    text.push_str(&String::from_utf8_lossy(read));
    Ok(())
}

pub(super) fn invalid(why: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, why.into())
}
