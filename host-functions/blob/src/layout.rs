//! Bounds what a component is made of, so that compiling and instantiating it are bounded too, and
//! so that all code which can run sits in its top-level core modules, where the stack is counted.

use crate::BlobError::{self, Forbidden};
use wasmparser::{
    CanonicalFunction, ComponentAlias, ComponentExternalKind, Instance, Parser, Payload,
};

/// A running total with a limit.
struct Count {
    what: &'static str,
    limit: u64,
    total: u64,
}

impl Count {
    fn of(what: &'static str, limit: u64) -> Self {
        Self { what, limit, total: 0 }
    }

    fn add(&mut self, more: impl Into<u64>) -> Result<(), BlobError> {
        self.total = self.total.saturating_add(more.into());
        if self.total > self.limit {
            return Err(BlobError::TooMany { what: self.what, limit: self.limit });
        }
        Ok(())
    }
}

/// Checks the limits and returns the names of the component's imports.
pub(crate) fn check(component: &[u8]) -> Result<Vec<&str>, BlobError> {
    let mut modules = Count::of("core modules", 8);
    let mut instances = Count::of("core instances", 64);
    let mut memories = Count::of("memories", 1);
    let mut pages = Count::of("initial memory pages", 1024);
    let mut tables = Count::of("tables", 4);
    let mut elements = Count::of("initial table elements", 1 << 16);
    let mut functions = Count::of("functions", 100_000);
    let mut types = Count::of("core types", 10_000);
    let mut globals = Count::of("globals", 10_000);
    let mut segments = Count::of("data and element segments", 10_000);
    let mut adapters = Count::of("lifted and lowered functions", 256);
    let mut import_count = Count::of("imports", 64);
    let mut imports = Vec::new();
    let mut instantiated = Vec::new();
    let mut lifted = false;

    for payload in Parser::new(0).parse_all(component) {
        match payload? {
            Payload::ModuleSection { .. } => modules.add(1u32)?,
            Payload::TypeSection(section) => {
                types.add(section.count())?;
                // A call of two bytes makes work for each value. The validator refuses other types.
                for function in section.into_iter_err_on_gc_types().map_while(Result::ok) {
                    Count::of("parameters of a function", 128)
                        .add(function.params().len() as u64)?;
                    Count::of("results of a function", 16).add(function.results().len() as u64)?;
                }
            }
            Payload::FunctionSection(section) => functions.add(section.count())?,
            Payload::GlobalSection(section) => globals.add(section.count())?,
            Payload::DataSection(section) => segments.add(section.count())?,
            Payload::ElementSection(section) => segments.add(section.count())?,
            Payload::CodeSectionEntry(body) => {
                Count::of("bytes in one function", 1 << 20).add(body.range().len() as u64)?;
            }
            Payload::MemorySection(section) => {
                memories.add(section.count())?;
                section.into_iter().try_for_each(|memory| pages.add(memory?.initial))?;
            }
            Payload::TableSection(section) => {
                tables.add(section.count())?;
                section.into_iter().try_for_each(|table| elements.add(table?.ty.initial))?;
            }
            Payload::InstanceSection(section) => {
                instances.add(section.count())?;
                for instance in section {
                    // Each instance of a module would have a stack counter and tables of its own.
                    if let Instance::Instantiate { module_index, .. } = instance? {
                        if instantiated.contains(&module_index) {
                            return Err(Forbidden("two instances of one core module"));
                        }
                        instantiated.push(module_index);
                    }
                }
            }
            Payload::ComponentImportSection(section) => {
                import_count.add(section.count())?;
                for import in section {
                    imports.push(import?.name.name);
                }
            }
            Payload::ComponentCanonicalSection(section) => {
                adapters.add(section.count())?;
                for function in section {
                    match function? {
                        CanonicalFunction::Lift { .. } => lifted = true,
                        CanonicalFunction::Lower { .. } if !lifted => {}
                        // Lowering a lifted function makes the engine write uncounted wasm.
                        CanonicalFunction::Lower { .. } => {
                            return Err(Forbidden("a `canon lower` after a `canon lift`"));
                        }
                        _ => return Err(Forbidden("canonical built-ins")),
                    }
                }
            }
            // Exports and outer aliases could give a module a second index to be instantiated by.
            Payload::ComponentExportSection(section) => {
                for export in section {
                    use ComponentExternalKind::{Func, Type};
                    if !matches!(export?.kind, Func | Type) {
                        return Err(Forbidden("exports other than functions and types"));
                    }
                }
            }
            Payload::ComponentAliasSection(section) => {
                for alias in section {
                    if matches!(alias?, ComponentAlias::Outer { .. }) {
                        return Err(Forbidden("outer aliases"));
                    }
                }
            }
            Payload::ComponentSection { .. } | Payload::ComponentInstanceSection(_) => {
                return Err(Forbidden("nested components or component instances"));
            }
            _ => {}
        }
    }
    Ok(imports)
}
