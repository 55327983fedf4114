package command

import "slices"

// Redacted stands in for a secret argument.
const Redacted = "(redacted)"

// Redact returns args with passwords and the user names beside them replaced, for MONITOR, SLOWLOG
// and logs. It accepts malformed requests and never changes args; with no secret it returns args itself.
func (s *Spec) Redact(args [][]byte) [][]byte {
	if s.findSecrets == nil {
		return args
	}
	secrets := s.findSecrets(args)
	if len(secrets) == 0 {
		return args
	}
	shown := slices.Clone(args)
	for _, i := range secrets {
		if i < len(shown) {
			shown[i] = []byte(Redacted)
		}
	}
	return shown
}

// secretsFrom hides every argument from the given index on.
func secretsFrom(first int) func([][]byte) []int {
	return func(args [][]byte) (secrets []int) {
		for i := first; i < len(args); i++ {
			secrets = append(secrets, i)
		}
		return secrets
	}
}

// secretsAfter hides the n arguments after each of the words. It looks at every position, so that a
// request with an argument missing still does not show its password.
func secretsAfter(n int, words ...string) func([][]byte) []int {
	return func(args [][]byte) (secrets []int) {
		for i, arg := range args {
			if slices.ContainsFunc(words, func(word string) bool { return isWord(arg, word) }) {
				for j := range n {
					secrets = append(secrets, i+1+j)
				}
			}
		}
		return secrets
	}
}

func configSecrets() func([][]byte) []int {
	return secretsAfter(1, "requirepass", "masterauth", "masteruser", "tls-key-file-pass", "tls-client-key-file-pass")
}

func migrateSecrets(args [][]byte) []int {
	_, credentials := migrateOptions(args)
	return credentials
}
