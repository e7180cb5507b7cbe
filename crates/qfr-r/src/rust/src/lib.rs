//! The seam with R. `init.c` registers its one function, and the package around it is in `R/`.
#![cfg(feature = "extension")]

use qfr_bridge::{Call, Columns, HeldRecord, Language, Task, Value};
use savvy::{
    FunctionArgs, FunctionSexp, IntegerSexp, ListSexp, NotAvailableValue, OwnedListSexp, OwnedStringSexp, RawSexp,
    RealSexp, Result, Sexp, StringSexp, TypedSexp, savvy,
};
use serde_json::Value as Json;

/// Makes one call. While it runs, R's own thread calls `show` many times a second with progress to write. An
/// interrupt surfaces there as an error, and the task is then dropped, which cancels it.
#[savvy]
fn run(
    name: &str,
    arguments: ListSexp,
    tables: ListSexp,
    is_interactive: bool,
    show: FunctionSexp,
    record: Option<RawSexp>,
) -> Result<Sexp> {
    let mut call = Call {
        language: Language::R,
        function: name.to_owned(),
        arguments: arguments.iter().map(|(name, value)| (name.to_owned(), to_json(value))).collect(),
        tables: Default::default(),
        record: record.map(|json| HeldRecord::Json(json.to_vec())),
        is_interactive,
    };
    for (name, columns) in tables.iter() {
        call.tables.insert(name.to_owned(), table(columns.try_into()?)?);
    }
    let write = |text: String| {
        let mut arguments = FunctionArgs::new();
        arguments.add("text", text)?;
        show.call(arguments)
    };
    let mut task = Task::start(call)?;
    loop {
        if let Some(reply) = task.wait() {
            write(task.erasure())?;
            return to_r(reply);
        }
        write(task.progress())?;
    }
}

/// A vector of length one is a single value, and one with names is a mapping.
fn to_json(value: Sexp) -> Json {
    let names = value.get_names();
    // JSON has no NA and no infinity. As words, they are refused wherever a number is needed.
    let number = |number: f64| if number.is_finite() { number.into() } else { Json::from(number.to_string()) };
    let is_list = value.is_list();
    let mut items: Vec<Json> = match value.into_typed() {
        TypedSexp::Real(numbers) => numbers.iter().copied().map(number).collect(),
        TypedSexp::Integer(integers) => integers.iter().copied().map(Json::from).collect(),
        TypedSexp::Logical(truths) => truths.iter().map(Json::from).collect(),
        TypedSexp::String(texts) => texts.iter().map(Json::from).collect(),
        TypedSexp::List(list) => list.values_iter().map(to_json).collect(),
        _ => return Json::Null,
    };
    match names {
        Some(names) => mapping(names, items),
        None if items.len() == 1 && !is_list => items.remove(0),
        None => items.into(),
    }
}

/// R's names may repeat, as the empty one does in `c(-99, -98, income = 0)`. Such a name gets all its values.
fn mapping(names: Vec<&str>, items: Vec<Json>) -> Json {
    let mut mapping = serde_json::Map::new();
    for (name, item) in names.into_iter().zip(items) {
        match mapping.get_mut(name) {
            Some(Json::Array(earlier)) => earlier.push(item),
            Some(earlier) => *earlier = Json::Array(vec![earlier.take(), item]),
            None => drop(mapping.insert(name.to_owned(), item)),
        }
    }
    mapping.into()
}

/// Each of `columns` is a list of its `kind` and its `values`, as `as_column` makes it.
fn table(columns: ListSexp) -> Result<Columns> {
    let mut table = Columns::new();
    for (name, column) in columns.iter() {
        let column = ListSexp::try_from(column)?;
        let part = |part: &str| column.get(part).ok_or_else(|| savvy::Error::new(format!("a column has no {part}")));
        let numbers = |name: &str| RealSexp::try_from(part(name)?).map(|numbers| numbers.to_vec());
        let texts = |name: &str| StringSexp::try_from(part(name)?).map(|texts| texts.to_vec());
        let present = |text: &'static str| (!text.is_na()).then_some(text);
        table = match <&str>::try_from(part("kind")?)? {
            "numbers" => table.numbers(name, numbers("values")?),
            "dates" => table.dates(name, numbers("values")?),
            "converted days" => table.converted_days(name, numbers("values")?),
            "labelled texts" => {
                let labels: Vec<(&str, &str)> = texts("codes")?.into_iter().zip(texts("labels")?).collect();
                table.labelled_texts(name, texts("values")?.into_iter().map(present), &labels)
            }
            "texts" => table.texts(name, texts("values")?.into_iter().map(present)),
            "categories" => table.categories(name, texts("values")?.into_iter().map(present)),
            "integers" => {
                let integers = IntegerSexp::try_from(part("values")?)?;
                table.integers(name, integers.iter().map(|&integer| (!integer.is_na()).then_some(integer.into())))
            }
            "integer64" => {
                // bit64 keeps each integer in the bits of a double, and the least one means NA.
                let integers = numbers("values")?.into_iter().map(|double| double.to_bits().cast_signed());
                table.integers(name, integers.map(|integer| (integer != i64::MIN).then_some(integer)))
            }
            "labelled" => {
                let labels: Vec<(f64, &str)> = numbers("codes")?.into_iter().zip(texts("labels")?).collect();
                table.labelled(name, numbers("values")?, &labels)
            }
            _ => table.unreadable(name, numbers("values")?.len()),
        };
    }
    Ok(table)
}

fn to_r(value: Value) -> Result<Sexp> {
    match value {
        Value::Nothing => ().try_into(),
        Value::Text(text) => text.try_into(),
        Value::Bytes(bytes) => bytes.try_into(),
        Value::Record(record) => record.into_json()?.try_into(),
        Value::Texts(texts) => {
            let mut vector = OwnedStringSexp::new(texts.len())?;
            for (position, text) in texts.iter().enumerate() {
                match text {
                    Some(text) => vector.set_elt(position, text)?,
                    None => vector.set_na(position)?,
                }
            }
            vector.into()
        }
        Value::Numbers(numbers) => {
            let or_na = |number: f64| if number.is_nan() { f64::na() } else { number };
            numbers.into_iter().map(or_na).collect::<Vec<_>>().try_into()
        }
        Value::Integers(integers) => {
            integers.into_iter().map(i32::try_from).collect::<std::result::Result<Vec<_>, _>>()?.try_into()
        }
        Value::List(values) => {
            let mut list = OwnedListSexp::new(values.len(), false)?;
            for (position, value) in values.into_iter().enumerate() {
                list.set_value(position, to_r(value)?)?;
            }
            list.into()
        }
        Value::Fields(fields) => {
            let mut list = OwnedListSexp::new(fields.len(), true)?;
            for (position, (name, value)) in fields.into_iter().enumerate() {
                // The value is unprotected until it is in the list, and setting a name allocates.
                list.set_value(position, to_r(value)?)?;
                list.set_name(position, &name)?;
            }
            list.into()
        }
    }
}
