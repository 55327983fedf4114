// Package conf reads and rewrites configuration in Redis's syntax.
//
// There are three layers, and each is usable alone:
//
//   - [Decode], [Split], [Quote] and [Join] turn bytes into words and back.
//   - [Parse] and [Loader] turn files and command lines into [Line]s.
//   - A [Table] binds directives to variables, so that a file, a flag and
//     CONFIG SET all pass the same checks, and [Rewrite] puts the values back
//     into a file without disturbing the rest of it.
//
// No error from this package repeats a directive's arguments, since any of
// them may be a password.
package conf
