// Package inquiry says why: how a request is evaluated, and where a user stands.
package inquiry
