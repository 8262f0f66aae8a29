//! `mortise new`, and what `build` and `--watch` refuse. The tutorial builds what `new` writes.

use mortise_tests::{Node, Outcome, Scratch, binary, mortise, repository};
use serde_json::Value;
use std::{fs, process::Command};

fn run(program: &str, arguments: &[&str], folder: &str) -> Outcome {
    let mut command = Command::new(program);
    command.args(arguments).current_dir(folder).env_remove("CARGO_TARGET_DIR");
    command.output().expect("it starts").into()
}

/// The project's dependency on the framework, as cargo reads it.
fn framework_of(project: &str) -> Value {
    let metadata = run("cargo", &["metadata", "--no-deps", "--format-version=1"], project).json();
    let dependencies = metadata["packages"][0]["dependencies"].as_array().unwrap();
    dependencies.iter().find(|each| each["name"] == "mortise-framework").unwrap().clone()
}

#[test]
fn a_project_depends_on_the_checkout_that_built_the_binary_or_on_the_one_that_is_named() {
    let scratch = Scratch::default();
    let (near, far) = (scratch.path("near"), scratch.path("a folder"));
    mortise(&["new", &near]).succeeds();
    let framework = repository().join("runtime/framework").canonicalize().unwrap();
    assert_eq!(framework_of(&near)["path"], framework.to_str().unwrap());

    let odd = scratch.path(r#"a "quoted" $SOURCE\"#);
    fs::create_dir(&odd).unwrap();
    for entry in ["Cargo.toml", "runtime"] {
        std::os::unix::fs::symlink(repository().join(entry), format!("{odd}/{entry}")).unwrap();
    }
    mortise(&["new", &far, "--name", "far", "--path", &odd]).succeeds();
    assert_eq!(framework_of(&far)["path"], format!("{odd}/runtime/framework"));
    assert!(fs::read_to_string(format!("{far}/src/lib.rs")).unwrap().contains(r#"name: "far""#));
}

/// Cargo installs a package that has only the node's name, and the node then takes its place.
#[test]
fn a_binary_that_was_installed_from_git_gives_projects_its_own_url_and_commit() {
    let scratch = Scratch::default();
    let (source, installed) = (scratch.path("source"), scratch.path("installed"));
    fs::create_dir(&source).unwrap();
    let version = env!("CARGO_PKG_VERSION");
    let package = format!("package = {{ name = 'mortise-node', version = '{version}' }}");
    scratch.write("source/Cargo.toml", package + "\nbin = [{ name = 'mortise', path = 'a.rs' }]");
    scratch.write("source/a.rs", "fn main() {}");
    let git = |arguments: &[&str]| run("git", arguments, &source).succeeds();
    git(&["init"]);
    git(&["add", "."]);
    git(&["-c", "user.name=a", "-c", "user.email=a@localhost", "commit", "--no-gpg-sign", "-ma"]);
    let url = format!("file://{source}");
    let mut cargo = Command::new("cargo");
    cargo.args(["install", "--git", &url, "--root", &installed]).current_dir(&source);
    cargo.env("CARGO_HOME", scratch.path("home")).env_remove("CARGO_TARGET_DIR");
    Outcome::from(cargo.output().unwrap()).succeeds();

    // By another process, as no file can be run while any thread here has it open for writing.
    let program = format!("{installed}/bin/mortise");
    run("cp", &[binary().to_str().unwrap(), &program], &source).succeeds();
    run(&program, &["new", &scratch.path("project")], &source).succeeds();
    let expected = format!("git+{url}?rev={}", git(&["rev-parse", "HEAD"]).trim());
    assert_eq!(framework_of(&scratch.path("project"))["source"], expected);
}

#[test]
fn a_refused_project_is_named_and_writes_nothing() {
    let scratch = Scratch::default();
    let new = |name, flags: &[&str]| mortise(&[&["new", &scratch.path(name)], flags].concat());
    new("7up", &[]).fails_with("a letter and then");
    new("chain", &["--name", "a\"b"]).fails_with("a letter and then");
    new("core", &[]).fails_with("uses a crate of that name");
    new("scale_info", &[]).fails_with("uses a crate of that name");
    new("chain", &["--path", &scratch.path("")]).fails_with("is not a checkout");
    new("chain", &["--git", "git@host:mortise"]).fails_with("as a URL");
    assert_eq!(fs::read_dir(scratch.path("")).unwrap().count(), 0);

    let own = scratch.write("README.md", "mine");
    new("", &["--name", "chain"]).fails_with("is not empty");
    assert_eq!(fs::read_to_string(own).unwrap(), "mine");
}

#[test]
fn building_needs_a_crate_and_watching_a_development_chain_that_can_start_again() {
    let scratch = Scratch::default();
    let (empty, project) = (scratch.path(""), scratch.path("chain"));
    mortise(&["build", &empty]).fails_with("not a library crate");
    Node::refuses_to_start(&["--dev", "--watch", &empty]).fails_with("has no Cargo.toml");

    mortise(&["new", &project]).succeeds();
    Node::refuses_to_start(&["--chain", "local", "--watch", &project]).fails_with("--watch");
    Node::refuses_to_start(&["--dev", "--watch", &project, "-d", &scratch.path("node")])
        .fails_with("give --runtime");
    let mut spec = mortise(&["build-spec", "--dev"]).json();
    spec["chainType"] = "Live".into();
    let live = Node::start(&["--tmp", "--chain", &scratch.write("live.json", spec.to_string())]);
    live.cli(&["build", &project, "--watch"]).fails_with("only for a chain of type Development");
}
