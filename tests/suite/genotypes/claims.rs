//! Parquet files of a few bytes that claim gigabytes. They are refused before anything is allocated.

use super::*;

const PLAIN: u64 = 0;
const DELTA_LENGTH_BYTE_ARRAY: u64 = 6;
const DELTA_BYTE_ARRAY: u64 = 7;
const RLE_DICTIONARY: u64 = 8;
const UNCOMPRESSED: u64 = 0;
const SNAPPY: u64 = 1;
const ZSTD: u64 = 6;

fn varint(value: u64) -> Vec<u8> {
    match value {
        ..0x80 => vec![value as u8],
        _ => [vec![value as u8 | 0x80], varint(value >> 7)].concat(),
    }
}

/// Thrift's fields of integers, each with the step from the number of the field before.
fn integers(fields: &[(u8, u64)]) -> Vec<u8> {
    let field = |&(step, value): &(u8, u64)| [vec![step << 4 | 5], varint(2 * value)].concat();
    fields.iter().flat_map(field).collect()
}

fn data_page(values: u64, encoding: u64, decompressed: usize, body: &[u8]) -> Vec<u8> {
    let sizes = integers(&[(1, 0), (1, decompressed as u64), (1, body.len() as u64)]);
    let header = integers(&[(1, values), (1, encoding), (1, 3), (1, 3)]);
    [&sizes, &[0x2c][..], &header, &[0, 0], body].concat()
}

fn dictionary_page(values: u64, decompressed: usize, body: &[u8]) -> Vec<u8> {
    let sizes = integers(&[(1, 2), (1, decompressed as u64), (1, body.len() as u64)]);
    [&sizes, &[0x4c][..], &integers(&[(1, values), (1, PLAIN)]), &[0, 0], body].concat()
}

/// Opens a file whose one column is the text `IID`.
fn open(rows: u64, codec: u64, pages: &[u8]) -> riata::Result<Genotypes> {
    let schema = b"\x29\x2c\x48\x01s\x15\x02\0\x15\x0c\x25\0\x18\x03IID\x25\0\0";
    let chunk = integers(&[(4, codec), (1, rows), (1, 1 << 30), (1, pages.len() as u64), (2, 4)]);
    let group = [b"\x19\x1c\x19\x1c\x3c", &chunk[..], &[0, 0], &integers(&[(2, rows)])].concat();
    let footer = [&schema[..], &integers(&[(1, rows)]), &group, &[0, 0]].concat();
    let file = tempfile::NamedTempFile::new().unwrap();
    let length = (footer.len() as u32).to_le_bytes();
    fs::write(&file, [b"PAR1", pages, &footer, &length, b"PAR1"].concat()).unwrap();
    Genotypes::parquet(file.path())
}

/// The `count` delta-encoded integers `first`, `first`, and so on, if they fit in one block.
fn deltas(count: u64, first: u64) -> Vec<u8> {
    [varint(128), varint(4), varint(count), varint(2 * first), vec![0; 5]].concat()
}

#[test]
fn delta_encoded_text_has_no_more_lengths_than_values() {
    let open = |encoding, runs: &[Vec<u8>]| {
        let body = [&runs.concat()[..], b"ab"].concat();
        open(2, UNCOMPRESSED, &data_page(2, encoding, body.len(), &body))
    };
    let (sound, unsound) = (&["no numeric column"], &["`IID`", "more lengths than values"]);
    assert_refused(open(DELTA_LENGTH_BYTE_ARRAY, &[deltas(2, 1)]), sound);
    assert_refused(open(DELTA_LENGTH_BYTE_ARRAY, &[deltas(1 << 40, 1)]), unsound);
    assert_refused(open(DELTA_BYTE_ARRAY, &[deltas(2, 0), deltas(2, 1)]), sound);
    assert_refused(open(DELTA_BYTE_ARRAY, &[deltas(1 << 40, 0), deltas(2, 1)]), unsound);
    assert_refused(open(DELTA_BYTE_ARRAY, &[deltas(2, 0), deltas(1 << 40, 1)]), unsound);
}

#[test]
fn a_page_is_no_larger_than_its_codec_allows() {
    let page = data_page(1, PLAIN, 1 << 30, &[0; 100]);
    assert_refused(open(1, SNAPPY, &page), &["more than its bytes can hold"]);
    let pages = [dictionary_page(1 << 28, 1 << 28, &[0; 9000]), data_page(1, PLAIN, 0, &[])];
    assert_refused(open(1, ZSTD, &pages.concat()), &["page header is impossible"]);
}

#[test]
fn a_run_of_one_value_does_not_fill_the_memory() {
    let repeated = |length: u32, rows: u64| {
        let text = [&length.to_le_bytes()[..], &vec![b'a'; length as usize]].concat();
        let run = [vec![1], varint(rows << 1), vec![0]].concat();
        let pages = [
            dictionary_page(1, text.len(), &text),
            data_page(rows, RLE_DICTIONARY, run.len(), &run),
        ];
        open(rows, UNCOMPRESSED, &pages.concat())
    };
    assert_refused(repeated(1, 2), &["are both `a`"]);
    assert_refused(repeated(1, 100_000_000), &["claims 100000000 rows"]);
    assert_refused(repeated(100_000, 20_000), &["far more text"]);
}
