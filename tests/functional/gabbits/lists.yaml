# Every list filters, sorts and pages in the same way.
vars:
  - &admin {x-auth-token: "admin:admin"}
  - &stranger {x-auth-token: "eve:other"}

tests:
- name: a network
  POST: /share-networks
  data: {share_network: {name: lan}}

- name: a first share
  POST: /shares
  data: {share: {name: web-logs, size: 3, share_proto: NFS, share_network_id: lan}}

- name: a second
  POST: /shares
  data:
    share: {name: 100%_web, size: 1, share_proto: NFS, share_network_id: lan, metadata: {a: b}}

- name: a third
  POST: /shares
  data: {share: {name: mail, size: 2, share_proto: CIFS, share_network_id: lan}}

- name: the newest comes first
  GET: /shares
  response_json_paths:
    $.shares[*].name: [mail, 100%_web, web-logs]

- name: sort by a field
  GET: /shares?sort_key=size&sort_dir=asc
  response_json_paths:
    $.shares[*].name: [100%_web, mail, web-logs]

- name: a wrong sort key gets the right ones
  GET: /shares?sort_key=colour
  status: 400
  response_strings: [share_proto]

- name: filter by a field
  GET: /shares?share_proto=CIFS
  response_json_paths:
    $.shares[*].name: mail

- name: a tilde matches a part, in any case
  GET: /shares?name~=WEB
  response_json_paths:
    $.shares[*].name: [100%_web, web-logs]

- name: the part is text, not a pattern
  GET: /shares?name~=%25_
  response_json_paths:
    $.shares[*].name: 100%_web

- name: filter by metadata
  GET: /shares
  query_parameters: {metadata: '{"a": "b"}'}
  response_json_paths:
    $.shares[*].name: 100%_web

- name: filter by age
  GET: /shares?created_before=2000-01-01T00:00:00Z
  response_json_paths:
    $.shares: []

- name: take a page, and count all
  GET: /shares?limit=2&with_count=true
  response_json_paths:
    $.shares[*].name: [mail, 100%_web]
    $.count: 3

- name: follow the link to the next
  GET: $RESPONSE['$.shares_links[0].href']
  response_json_paths:
    $.shares[*].name: web-logs

- name: a limit is not negative
  GET: /shares?limit=-1
  status: 400

- name: a member cannot probe for hosts
  GET: /shares?host~=alpha
  status: 403

- name: nor sort by them
  GET: /share-replicas?sort_key=host
  status: 403

- name: a member cannot list other projects
  GET: /shares?all_tenants=1&project_id=web&public_or_of_project=web
  request_headers: *stranger
  response_json_paths:
    $.shares: []

- name: an administrator lists the own project
  GET: /shares
  request_headers: *admin
  response_json_paths:
    $.shares: []

- name: unless asking for all
  GET: /shares?all_tenants=1&size=3
  request_headers: *admin
  response_json_paths:
    $.shares[*].name: web-logs
