package rig

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"

	"golang.org/x/net/html"
)

const maxRedirects = 20

// page is where a browser came to rest: at the callback, or on a page from Keycloak.
type page struct {
	callback url.Values
	action   string     // of the first form
	hidden   url.Values // the fields that the page fills in itself
	text     string
}

// Browser keeps its cookies from one login to the next.
type Browser struct {
	realm   *Realm
	cookies http.CookieJar
}

// Browser returns one with no cookies.
func (r *Realm) Browser() Browser {
	cookies, _ := cookiejar.New(nil) // it fails for no options
	return Browser{r, loopbackCookies{cookies}}
}

// submitForm opens start, submits its form if it has one, and returns the code that
// Keycloak then sends to callback. If Keycloak shows a page instead, the error holds its text.
func (b Browser) submitForm(ctx context.Context, start string, fields url.Values, callback string) (code string, err error) {
	at, err := b.fill(ctx, start, fields, callback)
	switch {
	case err != nil:
		return "", err
	case at.callback == nil:
		return "", fmt.Errorf("stopped at a page that says: %s", at.text)
	case at.callback.Get("code") == "":
		return "", errors.New("sent back without a code: " + at.callback.Encode())
	}
	return at.callback.Get("code"), nil
}

// fill opens start, and submits its form if it has one.
func (b Browser) fill(ctx context.Context, start string, fields url.Values, callback string) (page, error) {
	browser := b.client(callback)
	at, err := visit(ctx, browser, request{method: http.MethodGet, url: start})
	if err != nil || at.action == "" {
		return at, err
	}
	return visit(ctx, browser, request{method: http.MethodPost, url: at.action, body: fields})
}

// client follows redirects up to the callback.
func (b Browser) client(callback string) *http.Client {
	browser := &http.Client{Transport: transport, Jar: b.cookies, Timeout: requestTimeout}
	browser.CheckRedirect = func(next *http.Request, via []*http.Request) error {
		if strings.HasPrefix(next.URL.String(), callback) || len(via) > maxRedirects {
			return http.ErrUseLastResponse
		}
		return nil
	}
	return browser
}

func visit(ctx context.Context, browser *http.Client, r request) (page, error) {
	req, err := r.encode(ctx)
	if err != nil {
		return page{}, err
	}
	req.Header.Set("Accept", "text/html")
	resp, err := browser.Do(req)
	if err != nil {
		return page{}, err
	}
	defer resp.Body.Close()
	if location, err := resp.Location(); err == nil {
		parameters, err := url.ParseQuery(location.RawQuery + "&" + location.EscapedFragment())
		return page{callback: parameters}, err
	}
	document, err := html.Parse(resp.Body)
	if err != nil {
		return page{}, err
	}
	at := page{hidden: url.Values{}}
	var words []string
	for node := range document.Descendants() {
		if node.Type == html.TextNode && node.Parent.Data != "script" && node.Parent.Data != "style" {
			words = append(words, strings.Fields(node.Data)...)
		}
		if action := attribute(node, "action"); node.Data == "form" && action != "" && at.action == "" {
			target, err := resp.Request.URL.Parse(action)
			if err != nil {
				return page{}, err
			}
			at.action = target.String()
		}
		if node.Data == "input" && attribute(node, "type") == "hidden" {
			at.hidden.Set(attribute(node, "name"), attribute(node, "value"))
		}
	}
	at.text = strings.Join(words, " ")
	return at, nil
}

func attribute(node *html.Node, name string) string {
	for _, a := range node.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}

// loopbackCookies sends Secure cookies over plain HTTP, as browsers do on loopback.
type loopbackCookies struct{ http.CookieJar }

func (j loopbackCookies) SetCookies(u *url.URL, cookies []*http.Cookie) {
	for _, cookie := range cookies {
		cookie.Secure = false
	}
	j.CookieJar.SetCookies(u, cookies)
}
