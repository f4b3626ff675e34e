package rig

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

// AwaitLinks returns when every far end has found the gateway, and the gateway has found it. Speech that is sent
// between the two is dropped.
func (b *Bench) AwaitLinks(ctx context.Context) error {
	for _, radio := range b.farEnds {
		if err := radio.WaitUp(ctx); err != nil {
			return err
		}
	}
	page := ""
	for _, name := range b.farLinks {
		for up := fmt.Sprintf("\ncrosspatch_link_up{link=%q} 1\n", name); !strings.Contains(page, up); {
			if page != "" {
				time.Sleep(20 * time.Millisecond)
			}
			var err error
			if page, err = b.metrics(ctx); err != nil {
				return fmt.Errorf("waiting for the gateway's side of the link %s: %w", name, err)
			}
		}
	}
	return nil
}

func (b *Bench) metrics(ctx context.Context) (string, error) {
	address := b.http
	if b.Gateway != nil {
		address = b.Gateway.HTTPAddress().String()
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+address+"/metrics", nil)
	if err != nil {
		return "", err
	}
	request.Close = true
	response, err := http.DefaultTransport.RoundTrip(request)
	if err != nil {
		return "", err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return "", fmt.Errorf("its metrics gave %s", response.Status)
	}
	page, err := io.ReadAll(response.Body)
	return string(page), err
}
