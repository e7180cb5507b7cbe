//! The seam with Python: `qfr._core`. The package around it is in `python/qfr`.
#![cfg(feature = "extension")]

use std::collections::HashMap;
use std::ffi::OsString;

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyList, PyType};
use qfr_bridge::{Call, Columns, HeldRecord, Language, Task, Value};

/// A column's name, its kind and its values, as `qfr._frames` makes them.
type Column<'py> = (String, String, Bound<'py, PyAny>);

/// A design's record, which only `run` can read.
#[pyclass(frozen, module = "qfr._core")]
struct Record(HeldRecord);

#[pymethods]
impl Record {
    /// A pickled record comes back as the bytes of its JSON, which `run` takes too.
    fn __reduce__<'py>(&self, python: Python<'py>) -> PyResult<(Bound<'py, PyType>, (Vec<u8>,))> {
        let json = python.detach(|| self.0.clone().into_json())?;
        Ok((python.get_type::<PyBytes>(), (json,)))
    }
}

fn held(record: Bound<'_, PyAny>) -> PyResult<HeldRecord> {
    match record.cast::<Record>() {
        Ok(record) => Ok(record.get().0.clone()),
        Err(_) => Ok(HeldRecord::Json(record.extract::<&[u8]>()?.to_vec())),
    }
}

#[pymodule(name = "_core")]
fn core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Record>()?;
    module.add_function(wrap_pyfunction!(run, module)?)?;
    module.add_function(wrap_pyfunction!(run_design, module)?)?;
    module.add_function(wrap_pyfunction!(run_infer, module)?)
}

/// Makes one call, with the interpreter released. `show` is given progress to write on standard error.
#[pyfunction]
fn run<'py>(
    function: String,
    arguments: &str,
    tables: HashMap<String, Vec<Column<'py>>>,
    record: Option<Bound<'py, PyAny>>,
    is_interactive: bool,
    show: &Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyAny>> {
    let python = show.py();
    let call = Call {
        language: Language::Python,
        function,
        arguments: serde_json::from_str(arguments).map_err(|cause| PyValueError::new_err(cause.to_string()))?,
        tables: tables.into_iter().map(|(name, columns)| Ok((name, table(columns)?))).collect::<PyResult<_>>()?,
        record: record.map(held).transpose()?,
        is_interactive,
    };
    let mut task = Task::start(call)?;
    let reply = wait_for(&mut task, show);
    let erasure = task.erasure();
    // After Ctrl-C this waits for the run to stop.
    python.detach(|| drop(task));
    show.call1((erasure,))?;
    to_python(python, reply?)
}

fn wait_for(task: &mut Task, show: &Bound<'_, PyAny>) -> PyResult<Value> {
    loop {
        if let Some(reply) = show.py().detach(|| task.wait()) {
            return Ok(reply);
        }
        show.py().check_signals()?;
        show.call1((task.progress(),))?;
    }
}

/// The command `qfr-design`, which gives its exit code.
#[pyfunction]
fn run_design(arguments: Vec<OsString>) -> u8 {
    qfr_cli::run_design(arguments)
}

/// The command `qfr-infer`, which gives its exit code.
#[pyfunction]
fn run_infer(arguments: Vec<OsString>) -> u8 {
    qfr_cli::run_infer(arguments)
}

fn table(columns: Vec<Column<'_>>) -> PyResult<Columns> {
    let mut table = Columns::new();
    for (name, kind, values) in columns {
        table = match kind.as_str() {
            "numbers" => table.numbers(name, unpack(values.extract()?, f64::from_ne_bytes)),
            "dates" => table.dates(name, unpack(values.extract()?, f64::from_ne_bytes)),
            "packed integers" => {
                table.integers(name, unpack(values.extract()?, |bytes| Some(i64::from_ne_bytes(bytes))))
            }
            "integers" => table.integers(name, values.extract::<Vec<Option<i64>>>()?),
            "texts" | "categories" | "float categories" => match values.extract::<Vec<Option<String>>>() {
                Ok(texts) if kind == "texts" => table.texts(name, texts),
                Ok(levels) if kind == "categories" => table.categories(name, levels),
                Ok(levels) => table.float_categories(name, levels),
                // Python's strings may hold halves of surrogate pairs, which are not text.
                Err(_) => table.unreadable(name, values.len()?),
            },
            _ => table.unreadable(name, values.len()?),
        };
    }
    Ok(table)
}

/// Numbers of eight bytes each, in this machine's order.
fn unpack<T>(bytes: &[u8], read: fn([u8; 8]) -> T) -> Vec<T> {
    bytes.as_chunks().0.iter().copied().map(read).collect()
}

fn to_python(python: Python<'_>, value: Value) -> PyResult<Bound<'_, PyAny>> {
    match value {
        Value::Nothing => Ok(python.None().into_bound(python)),
        Value::Text(text) => text.into_bound_py_any(python),
        Value::Bytes(bytes) => Ok(PyBytes::new(python, &bytes).into_any()),
        Value::Record(record) => Record(record).into_bound_py_any(python),
        Value::Texts(texts) => texts.into_bound_py_any(python),
        Value::Numbers(numbers) => numbers.into_bound_py_any(python),
        Value::Integers(integers) => integers.into_bound_py_any(python),
        Value::List(values) => {
            let list = PyList::empty(python);
            for value in values {
                list.append(to_python(python, value)?)?;
            }
            Ok(list.into_any())
        }
        Value::Fields(fields) => {
            let dict = PyDict::new(python);
            for (name, value) in fields {
                dict.set_item(name, to_python(python, value)?)?;
            }
            Ok(dict.into_any())
        }
    }
}
