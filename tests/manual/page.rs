//! The manual's pages, split into prose and fenced blocks.

use std::fs;
use std::path::{Path, PathBuf};

pub struct Page {
    pub path: PathBuf,
    /// The lines outside all blocks.
    pub prose: Vec<String>,
    pub blocks: Vec<Block>,
}

pub struct Block {
    /// What follows the opening fence.
    pub kind: String,
    /// The page and the line, for a failure's message.
    pub place: String,
    pub text: String,
}

pub fn checkout() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

pub fn all() -> Vec<Page> {
    let files = fs::read_dir(checkout().join("docs")).unwrap();
    let mut paths: Vec<_> = files.map(|file| file.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|one| one == "md"));
    paths.push(checkout().join("README.md"));
    paths.sort();
    paths.into_iter().map(Page::read).collect()
}

impl Page {
    pub fn read(path: PathBuf) -> Page {
        let text = fs::read_to_string(&path).unwrap();
        let (mut prose, mut blocks) = (Vec::new(), Vec::new());
        let mut lines = text.lines().zip(1..);
        while let Some((line, number)) = lines.next() {
            let Some(kind) = line.strip_prefix("```") else {
                prose.push(line.to_owned());
                continue;
            };
            let inside = lines.by_ref().take_while(|(line, _)| *line != "```");
            blocks.push(Block {
                kind: kind.to_owned(),
                place: format!("{}:{number}", path.display()),
                text: inside.flat_map(|(line, _)| [line, "\n"]).collect(),
            });
        }
        Page {
            path,
            prose,
            blocks,
        }
    }
}
