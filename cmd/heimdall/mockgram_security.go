package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/integration/mockgram"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
)

// credentialFiles are the flags that name a credential.
type credentialFiles struct{ certificate, key string }

func (f *credentialFiles) addFlags(cmd *cobra.Command, whose string) {
	cmd.Flags().StringVar(&f.certificate, "certificate", "", "`FILE` with the certificate or proxy that "+whose+" signs with")
	cmd.Flags().StringVar(&f.key, "key", "", "`FILE` with its key (default the certificate's file)")
}

// credential returns nil if none is named, and then refuses the flags that need one.
func (f *credentialFiles) credential(cmd *cobra.Command, dependents ...string) (*gsi.Credential, error) {
	if f.certificate != "" {
		credential, err := gsi.LoadCredential(f.certificate, f.key)
		return &credential, err
	}
	for _, name := range append(dependents, "key") {
		if cmd.Flags().Changed(name) {
			return nil, fmt.Errorf("--%s needs --certificate", name)
		}
	}
	return nil, nil
}

type mockSecurity struct {
	credentialFiles
	mockgram.Security
	caDir string
}

func (s *mockSecurity) load(cmd *cobra.Command) (*mockgram.Security, error) {
	credential, err := s.credential(cmd, "ca-dir", "heimdall-dn", "operator", "sha1")
	if credential == nil || err != nil {
		return nil, err
	}
	if s.caDir == "" {
		return nil, errors.New("--certificate needs --ca-dir, to judge the signatures of others")
	}
	s.Credential = *credential
	s.Trust, err = gsi.OpenTrust(s.caDir, gsi.TrustOptions{AllowSHA1: true})
	return &s.Security, err
}
