package caller

// ReadPassword reads a password file, by the same rules as a caller's.
func ReadPassword(path string) (string, error) { return readPassword(path) }
