# For Traefik's file provider. It lets through the active editors and admins of acme-corp,
# who send a Keycloak access token, and tells the application who they are.
http:
  middlewares:
    realmsync:
      forwardAuth:
        address: http://127.0.0.1:8470/v1/auth?org=acme-corp&role=editor&role=admin
        authRequestHeaders: [Authorization]
        # Traefik drops each header of the client's that matches, and then copies those of the answer.
        authResponseHeadersRegex: "(?i)^X[^a-z0-9]Realmsync[^a-z0-9]"
        trustForwardHeader: false
        maxResponseBodySize: 65536
  routers:
    app:
      rule: PathPrefix(`/`)
      middlewares: [realmsync]
      service: app
  services:
    app:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:3000
