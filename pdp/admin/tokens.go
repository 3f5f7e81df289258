package admin

import "time"

// The PDP keeps the tokens that are made through the API, and knows only their digests.
var (
	// Tokens lists those that have not been revoked, by name.
	Tokens = Call[None, []Token]{"tokens"}
	// AddToken sets Created, and gives ErrConflict if the name is taken.
	AddToken = Call[Token, Token]{"add-token"}
	// RevokeToken takes a Name and an Author, and gives ErrNotFound for an unknown one.
	RevokeToken = Call[Token, None]{"revoke-token"}
)

// Token is a caller's bearer token.
type Token struct {
	Name string `json:"name"`
	Role string `json:"role"`
	// SHA256 is the digest of the secret.
	SHA256  []byte    `json:"sha256,omitempty"`
	Author  string    `json:"author"`
	Created time.Time `json:"created"`
}
