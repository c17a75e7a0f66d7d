//! Declares options once, for the reader, its error messages and the JSON Schema alike.

/// Declares a struct that is read from a map. The doc comments become the schema's descriptions.
///
/// ```text
/// section! {
///     /// Options of the stage.
///     pub(crate) struct Options {
///         /// A key with a default.
///         method: Method = Method::Ml,
///         /// `Option`, `Vec`, `Named` and `OneOrMany` may be left out too.
///         r#where: Named<Text>,
///         /// Any other key is required.
///         file: FilePath,
///     }
/// }
/// ```
macro_rules! section {
    (
        $(#[doc = $doc:literal])*
        $vis:vis struct $name:ident {
            $( $(#[doc = $key_doc:literal])* $key:ident: $kind:ty $(= $default:expr)? ),* $(,)?
        }
    ) => {
        $(#[doc = $doc])*
        #[derive(Debug, Clone)]
        $vis struct $name {
            $( $(#[doc = $key_doc])* pub $key: $kind, )*
        }

        impl $crate::config::Read for $name {
            fn read(node: &$crate::config::Node) -> $crate::error::Result<Self> {
                node.check_keys(&[$($crate::config::section!(@name $key)),*])?;
                Ok(Self {
                    $( $key: node.field(
                        $crate::config::section!(@name $key),
                        || $crate::config::section!(@default $kind $(, $default)?),
                    )?, )*
                })
            }

            fn schema() -> $crate::config::Schema {
                $crate::config::schema::object(&[$($doc),*], vec![
                    $( $crate::config::schema::Key::new::<$kind>(
                        $crate::config::section!(@name $key),
                        &[$($key_doc),*],
                        $crate::config::section!(@default $kind $(, $default)?),
                    ), )*
                ])
            }
        }
    };
    (@name $key:ident) => { stringify!($key).trim_start_matches("r#") };
    (@default $kind:ty) => { <$kind as $crate::config::Read>::absent() };
    (@default $kind:ty, $default:expr) => { Some($default) };
}

/// Declares an enum that is read from one of a few words, with `word()` and `Display`.
///
/// ```text
/// words! {
///     /// How to estimate.
///     pub(crate) enum Method {
///         /// Maximum likelihood.
///         Ml = "ml",
///     }
/// }
/// ```
///
/// An enum of an earlier module gets only its reader: `words!(impl Method { Ml = "ml" });`
macro_rules! words {
    (
        $(#[doc = $doc:literal])*
        $vis:vis enum $name:ident { $( $(#[doc = $word_doc:literal])* $variant:ident = $word:literal ),+ $(,)? }
    ) => {
        $(#[doc = $doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        $vis enum $name {
            $( $(#[doc = $word_doc])* $variant, )+
        }

        impl $name {
            pub fn word(self) -> &'static str {
                match self { $( Self::$variant => $word, )+ }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.word())
            }
        }

        $crate::config::words!(impl $name { $( $(#[doc = $word_doc])* $variant = $word ),+ });
    };
    (impl $name:ty { $( $(#[doc = $word_doc:literal])* $variant:ident = $word:literal ),+ $(,)? }) => {
        impl $crate::config::Read for $name {
            fn read(node: &$crate::config::Node) -> $crate::error::Result<Self> {
                match node.scalar() {
                    $( Some($word) => Ok(Self::$variant), )+
                    other => Err(node
                        .expected(&format!("one of `{}`", [$($word),+].join("`, `")))
                        .suggest(other.unwrap_or_default(), [$($word),+])),
                }
            }

            fn schema() -> $crate::config::Schema {
                $crate::config::schema::any_of([$(
                    $crate::config::schema::described(serde_json::json!({"const": $word}), &[$($word_doc),*])
                ),+])
            }

            fn shown(&self) -> Option<$crate::config::Schema> {
                Some(match self { $( Self::$variant => $word, )+ }.into())
            }
        }
    };
}

pub(crate) use {section, words};
