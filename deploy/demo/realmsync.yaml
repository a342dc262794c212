# The config of `make demo`, which fills in the variables.
# With no database and no nats, both run inside data_dir.
listen: ${LISTEN}

keycloak:
  url: ${KEYCLOAK_URL}
  hint_secret: ${HINT_SECRET}
  directory_interval: 2s
  realms:
    - name: acme
      client_secret: ${CLIENT_SECRET}

organizations: [acme-corp, acme-labs]
onboarding:
  sync_mode: mirror
  mappings:
    - pattern: "/orgs/{ORG_NAME}/{ROLE_NAME}"
    - pattern: "portal_{ORG_NAME}_{GROUP_NAME}"
  static:
    - {org: acme-labs, role: viewer}

subsystems:
  - name: warehouse
    type: postgres
    url: ${WAREHOUSE_URL}
    roles:
      - {role: viewer, grant: ["{ORG_NAME}_read"]}
      - {role: editor, grant: ["{ORG_NAME}_read", "{ORG_NAME}_write"]}
      - {group: analysts, grant: [analysts]}
