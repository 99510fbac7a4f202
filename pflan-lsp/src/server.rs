//! Takes the editor's messages in turn.

use std::io;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::{Arc, mpsc};
use std::thread;

use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use lsp_types::notification::{
    DidChangeTextDocument, DidChangeWatchedFiles, DidCloseTextDocument, DidOpenTextDocument,
    DidSaveTextDocument, Notification as _, PublishDiagnostics,
};
use lsp_types::request::{
    CodeActionRequest, Completion, DocumentSymbolRequest, Formatting, GotoDefinition, HoverRequest,
    PrepareRenameRequest, References, Rename, Request as _,
};
use lsp_types::{self as lsp, TextDocumentPositionParams};
use pflan_driver::catch_panic;
use pflan_syntax::source::Span;
use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use crate::checker::{self, SharedFindings};
use crate::documents::{Document, Documents, path_of};
use crate::index::{Index, Kind};
use crate::{completion, format, navigation, publish, rename};

type Answer<T> = Result<T, (ErrorCode, String)>;

pub fn serve(connection: Connection) -> io::Result<()> {
    let (id, _) = connection.initialize_start().map_err(io::Error::other)?;
    let info = json!({"name": "pflanc", "version": env!("CARGO_PKG_VERSION")});
    let greeting = json!({"capabilities": capabilities(), "serverInfo": info});
    connection
        .initialize_finish(id, greeting)
        .map_err(io::Error::other)?;

    let (updates, newest) = mpsc::channel();
    let mut server = Server::default();
    let findings = Arc::clone(&server.findings);
    // The checker holds the connection weakly, so that a long check cannot delay the exit.
    let sender = Arc::new(connection.sender.clone());
    let editor = Arc::downgrade(&sender);
    thread::Builder::new()
        .name("checker".to_owned())
        .spawn(move || {
            checker::run(&newest, &findings, |diagnostics| {
                let method = PublishDiagnostics::METHOD.to_owned();
                if let Some(editor) = editor.upgrade() {
                    let _ = editor.send(Notification::new(method, diagnostics).into());
                }
            });
        })?;
    for message in &connection.receiver {
        match message {
            Message::Request(request) => {
                if connection
                    .handle_shutdown(&request)
                    .map_err(io::Error::other)?
                {
                    return Ok(());
                }
                sender
                    .send(server.respond(request).into())
                    .map_err(io::Error::other)?;
            }
            Message::Notification(notification) => {
                if server.take_note(notification).is_some() {
                    server.indices.clear();
                    updates
                        .send(server.documents.clone())
                        .map_err(io::Error::other)?;
                }
            }
            Message::Response(_) => {}
        }
    }
    Err(io::Error::other("it left without `shutdown`"))
}

fn capabilities() -> lsp::ServerCapabilities {
    let sync = lsp::TextDocumentSyncOptions {
        open_close: Some(true),
        change: Some(lsp::TextDocumentSyncKind::FULL),
        save: Some(true.into()),
        ..Default::default()
    };
    lsp::ServerCapabilities {
        text_document_sync: Some(sync.into()),
        definition_provider: Some(lsp::OneOf::Left(true)),
        references_provider: Some(lsp::OneOf::Left(true)),
        hover_provider: Some(true.into()),
        completion_provider: Some(lsp::CompletionOptions::default()),
        rename_provider: Some(lsp::OneOf::Right(lsp::RenameOptions {
            prepare_provider: Some(true),
            work_done_progress_options: Default::default(),
        })),
        document_symbol_provider: Some(lsp::OneOf::Left(true)),
        code_action_provider: Some(true.into()),
        document_formatting_provider: Some(lsp::OneOf::Left(true)),
        ..Default::default()
    }
}

#[derive(Default)]
struct Server {
    documents: Documents,
    findings: Arc<SharedFindings>,
    /// By model. Each is made when a request first needs it, and dropped with the next change.
    indices: FxHashMap<PathBuf, Rc<Index>>,
}

impl Server {
    /// Gives `Some` if a text or a file has changed, and `None` for any other or malformed notice.
    fn take_note(&mut self, notification: Notification) -> Option<()> {
        let Documents { open, disk_changes } = &mut self.documents;
        let Notification { method, params } = notification;
        match method.as_str() {
            DidOpenTextDocument::METHOD => {
                let opened: lsp::DidOpenTextDocumentParams = serde_json::from_value(params).ok()?;
                let lsp::TextDocumentItem {
                    uri, version, text, ..
                } = opened.text_document;
                let text = text.into();
                open.insert(path_of(&uri), Document { uri, text, version });
                // An import that was missing may be this file.
                *disk_changes += 1;
            }
            DidChangeTextDocument::METHOD => {
                let mut change: lsp::DidChangeTextDocumentParams =
                    serde_json::from_value(params).ok()?;
                let document = open.get_mut(&path_of(&change.text_document.uri))?;
                document.text = change.content_changes.pop()?.text.into();
                document.version = change.text_document.version;
            }
            DidCloseTextDocument::METHOD => {
                let closed: lsp::DidCloseTextDocumentParams =
                    serde_json::from_value(params).ok()?;
                open.retain(|_, document| document.uri != closed.text_document.uri);
            }
            DidSaveTextDocument::METHOD | DidChangeWatchedFiles::METHOD => *disk_changes += 1,
            _ => return None,
        }
        Some(())
    }

    fn respond(&mut self, Request { id, method, params }: Request) -> Response {
        let answer = catch_panic(|| Ok(self.answer(&method, params)));
        match answer.unwrap_or_else(|bug| Err((ErrorCode::InternalError, bug.to_string()))) {
            Ok(result) => Response::new_ok(id, result),
            Err((code, message)) => Response::new_err(id, code as i32, message),
        }
    }

    fn answer(&mut self, method: &str, params: Value) -> Answer<Value> {
        match method {
            GotoDefinition::METHOD => typed::<GotoDefinition>(params, |params| {
                let (index, cursor) = self.cursor(&params.text_document_position_params);
                let name = cursor.and_then(|cursor| index.at(cursor));
                Ok(name
                    .and_then(|name| navigation::definition(&index, name))
                    .map(Into::into))
            }),
            References::METHOD => typed::<References>(params, |params| {
                let (index, cursor) = self.cursor(&params.text_document_position);
                let name = cursor.and_then(|cursor| index.at(cursor));
                Ok(name.map(|name| {
                    navigation::references(&index, name, params.context.include_declaration)
                }))
            }),
            HoverRequest::METHOD => typed::<HoverRequest>(params, |params| {
                Ok(self.hover(&params.text_document_position_params))
            }),
            Completion::METHOD => typed::<Completion>(params, |params| {
                let (index, cursor) = self.cursor(&params.text_document_position);
                Ok(cursor.map(|cursor| completion::at(&index, cursor).into()))
            }),
            PrepareRenameRequest::METHOD => {
                typed::<PrepareRenameRequest>(params, |params| self.prepare_rename(&params))
            }
            Rename::METHOD => typed::<Rename>(params, |params| self.rename(&params)),
            DocumentSymbolRequest::METHOD => typed::<DocumentSymbolRequest>(params, |params| {
                let path = path_of(&params.text_document.uri);
                Ok(Some(navigation::outline(&self.index(&path), &path).into()))
            }),
            CodeActionRequest::METHOD => typed::<CodeActionRequest>(params, |params| {
                Ok(Some(publish::quick_fixes(params.context.diagnostics)))
            }),
            Formatting::METHOD => typed::<Formatting>(params, |params| {
                Ok(format::edits(
                    &path_of(&params.text_document.uri),
                    &self.documents,
                ))
            }),
            _ => Err((
                ErrorCode::MethodNotFound,
                format!("there is no method `{method}`"),
            )),
        }
    }

    fn hover(&mut self, place: &TextDocumentPositionParams) -> Option<lsp::Hover> {
        let (index, cursor) = self.cursor(place);
        let name = index.at(cursor?)?;
        let findings = self.findings.about(&path_of(&place.text_document.uri));
        let findings = findings.filter(|_| name.symbol.kind == Kind::Feature);
        let facts = findings
            .as_ref()
            .and_then(|findings| findings.features.get(&name.symbol.name));
        Some(navigation::hover(&index, name, facts))
    }

    fn prepare_rename(
        &mut self,
        place: &TextDocumentPositionParams,
    ) -> Answer<Option<lsp::PrepareRenameResponse>> {
        let (index, cursor) = self.cursor(place);
        let Some(name) = cursor.and_then(|cursor| index.at(cursor)) else {
            return Ok(None);
        };
        match rename::obstacle(&index, &name.symbol) {
            Some(reason) => Err((ErrorCode::RequestFailed, reason)),
            None => Ok(Some(lsp::PrepareRenameResponse::Range(
                index.places.range(name.span),
            ))),
        }
    }

    fn rename(&mut self, params: &lsp::RenameParams) -> Answer<Option<lsp::WorkspaceEdit>> {
        let place = &params.text_document_position;
        let model = self.model_of(&path_of(&place.text_document.uri));
        let (index, cursor) = self.cursor(place);
        let name = cursor.and_then(|cursor| index.at(cursor));
        let edit = name.map(|name| {
            rename::rename(
                &index,
                &model,
                &self.documents,
                &name.symbol,
                &params.new_name,
            )
        });
        edit.transpose()
            .map_err(|reason| (ErrorCode::RequestFailed, reason))
    }

    fn cursor(&mut self, place: &TextDocumentPositionParams) -> (Rc<Index>, Option<Span>) {
        let path = path_of(&place.text_document.uri);
        let index = self.index(&path);
        let cursor = index.places.span(&path, place.position);
        (index, cursor)
    }

    fn index(&mut self, file: &Path) -> Rc<Index> {
        let entry = self.indices.entry(self.model_of(file));
        Rc::clone(entry.or_insert_with_key(|model| Rc::new(Index::of(model, &self.documents))))
    }

    fn model_of(&self, file: &Path) -> PathBuf {
        self.findings
            .about(file)
            .map_or_else(|| file.to_owned(), |findings| findings.model)
    }
}

fn typed<R: lsp::request::Request>(
    params: Value,
    answer: impl FnOnce(R::Params) -> Answer<R::Result>,
) -> Answer<Value> {
    let params = serde_json::from_value(params);
    let params = params.map_err(|error| (ErrorCode::InvalidParams, error.to_string()))?;
    Ok(json!(answer(params)?))
}
