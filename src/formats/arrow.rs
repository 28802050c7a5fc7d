//! The values of an Arrow array, as numbers or as text.

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Decimal128Type, Float16Type, Float32Type, Float64Type, Int8Type, Int16Type, Int32Type,
    Int64Type, UInt8Type, UInt16Type, UInt32Type, UInt64Type,
};
use arrow_array::{Array, ArrowPrimitiveType};
use arrow_schema::DataType;

/// Each value as a double, with NaN for a null, if the array holds numbers or booleans.
pub(crate) fn numbers(array: &dyn Array) -> Option<Vec<f64>> {
    let mut values = match array.data_type() {
        DataType::Null => vec![f64::NAN; array.len()],
        DataType::Boolean => array.as_boolean().values().iter().map(f64::from).collect(),
        DataType::Int8 => convert::<Int8Type, _>(array, f64::from),
        DataType::Int16 => convert::<Int16Type, _>(array, f64::from),
        DataType::Int32 => convert::<Int32Type, _>(array, f64::from),
        DataType::Int64 => convert::<Int64Type, _>(array, |value| value as f64),
        DataType::UInt8 => convert::<UInt8Type, _>(array, f64::from),
        DataType::UInt16 => convert::<UInt16Type, _>(array, f64::from),
        DataType::UInt32 => convert::<UInt32Type, _>(array, f64::from),
        DataType::UInt64 => convert::<UInt64Type, _>(array, |value| value as f64),
        DataType::Float16 => convert::<Float16Type, _>(array, f64::from),
        DataType::Float32 => convert::<Float32Type, _>(array, f64::from),
        DataType::Float64 => convert::<Float64Type, _>(array, f64::from),
        DataType::Decimal128(_, scale) => {
            let unit = 10_f64.powi((*scale).into());
            convert::<Decimal128Type, _>(array, |value| value as f64 / unit)
        }
        DataType::Dictionary(..) => return decode(array, numbers, f64::NAN),
        _ => return None,
    };
    blank_nulls(array, &mut values, f64::NAN);
    Some(values)
}

/// Each value as a CSV export would have it, with nothing for a null, if the array holds text or
/// numbers. A whole number has no point, so that an ID that was stored as a float still matches.
pub(crate) fn texts(array: &dyn Array) -> Option<Vec<String>> {
    let own = |text: Option<&str>| text.unwrap_or_default().to_owned();
    let mut texts = match array.data_type() {
        DataType::Utf8 => array.as_string::<i32>().iter().map(own).collect(),
        DataType::LargeUtf8 => array.as_string::<i64>().iter().map(own).collect(),
        DataType::Utf8View => array.as_string_view().iter().map(own).collect(),
        // A double cannot hold every long ID.
        DataType::Int64 => convert::<Int64Type, _>(array, |value| value.to_string()),
        DataType::UInt64 => convert::<UInt64Type, _>(array, |value| value.to_string()),
        DataType::Decimal128(_, 0) => convert::<Decimal128Type, _>(array, |id| id.to_string()),
        DataType::Dictionary(..) => return decode(array, texts, String::new()),
        _ => {
            let text = |value: f64| if value.is_nan() { String::new() } else { value.to_string() };
            numbers(array)?.into_iter().map(text).collect()
        }
    };
    blank_nulls(array, &mut texts, String::new());
    Some(texts)
}

fn convert<T: ArrowPrimitiveType, U>(array: &dyn Array, each: impl Fn(T::Native) -> U) -> Vec<U> {
    array.as_primitive::<T>().values().iter().map(|&value| each(value)).collect()
}

/// The values of a dictionary, as pandas and Polars store categories.
fn decode<T: Clone>(
    array: &dyn Array,
    read: fn(&dyn Array) -> Option<Vec<T>>,
    null: T,
) -> Option<Vec<T>> {
    let dictionary = array.as_any_dictionary();
    let levels = read(dictionary.values())?;
    if levels.is_empty() {
        return Some(vec![null; array.len()]);
    }
    let keys = dictionary.normalized_keys();
    let mut values: Vec<_> = keys.into_iter().map(|key| levels[key].clone()).collect();
    blank_nulls(array, &mut values, null);
    Some(values)
}

fn blank_nulls<T: Clone>(array: &dyn Array, values: &mut [T], null: T) {
    for (value, is_valid) in values.iter_mut().zip(array.nulls().into_iter().flatten()) {
        if !is_valid {
            *value = null.clone();
        }
    }
}

#[cfg(test)]
mod tests {
    use arrow_array::{
        BooleanArray, Date32Array, Decimal128Array, DictionaryArray, Float32Array, Int64Array,
        NullArray, StringViewArray,
    };

    use super::*;

    #[test]
    fn every_kind_of_column_reads_as_its_export_would() {
        let decimals = Decimal128Array::from(vec![Some(150), None, Some(-5)]);
        let words = [Some("b"), None, Some("a")];
        let arrays: [(&dyn Array, &str); 8] = [
            (&Int64Array::from(vec![Some(i64::MAX), None, Some(-1)]), "9223372036854775807,,-1"),
            (&Float32Array::from(vec![9.0, 7.0, f32::NAN, 0.5]).slice(1, 3), "7,,0.5"),
            (&BooleanArray::from(vec![Some(true), None, Some(false)]), "1,,0"),
            (&decimals.with_precision_and_scale(5, 2).unwrap(), "1.5,,-0.05"),
            (&StringViewArray::from_iter(words), "b,,a"),
            (&DictionaryArray::<Int8Type>::from_iter(words), "b,,a"),
            (&DictionaryArray::<Int8Type>::from_iter([None::<&str>; 3]), ",,"),
            (&NullArray::new(3), ",,"),
        ];
        for (array, expected) in arrays {
            assert_eq!(texts(array).unwrap().join(","), expected);
        }
        assert!(texts(&Date32Array::from(vec![1])).is_none());
        assert!(numbers(&StringViewArray::from_iter(words)).is_none());
    }
}
