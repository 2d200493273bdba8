//! The manual's commands work, and its links lead somewhere.

#[cfg(unix)]
mod commands;
mod options;

use std::fs;
use std::path::{Path, PathBuf};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Every file under a folder of the project, by its path from there.
fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(Path::new(ROOT).join(folder)).unwrap().map(|entry| entry.unwrap());
    let each = entries.map(|entry| (entry.path().is_dir(), folder.join(entry.file_name())));
    each.flat_map(|(is_folder, path)| if is_folder { files(&path) } else { vec![path] }).collect()
}

fn text(path: impl AsRef<Path>) -> String {
    fs::read_to_string(Path::new(ROOT).join(path)).unwrap()
}

/// The README and all under `docs`.
fn pages() -> Vec<PathBuf> {
    let mut pages = files(Path::new("docs"));
    pages.retain(|path| path.extension().is_some_and(|extension| extension == "md"));
    pages.push("README.md".into());
    pages
}

#[test]
fn every_link_has_its_file_and_heading_and_the_readme_lists_every_page() {
    let readme = text("README.md");
    for page in &pages() {
        assert!(!page.starts_with("docs") || readme.contains(&format!("({})", page.display())), "{}", page.display());
        let contents = text(page);
        let links = contents.split("](").skip(1).map(|rest| rest.split_once(')').unwrap().0);
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.to_owned() } else { page.with_file_name(file) };
            assert!(Path::new(ROOT).join(&target).exists(), "{}: {link}", page.display());
            let slug = |heading: &str| {
                let words = heading.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-");
                words.replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
            };
            let has_heading = || text(&target).lines().any(|line| line.starts_with('#') && slug(line) == anchor);
            assert!(anchor.is_empty() || has_heading(), "{}: {link}", page.display());
        }
    }
}
