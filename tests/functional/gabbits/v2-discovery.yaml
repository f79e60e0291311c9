# Finding the API, and choosing a microversion.

tests:
- name: the versions need no token
  GET: /
  request_headers: {x-auth-token: ""}
  status: 300
  response_json_paths:
    $.versions[*].status: CURRENT
    $.versions[*].min_version: "2.0"
    $.versions[*].version: "2.75"
    $.versions[0].links[0].href: http://localhost/v2/

- name: v2 without its slash redirects
  GET: /v2
  status: 302
  response_headers:
    location: http://localhost/v2/

- name: v2 describes itself
  GET: /v2/
  response_json_paths:
    $.versions[*].id: v2.0

- name: but needs a token
  GET: /v2/
  request_headers: {x-auth-token: ""}
  status: 401

- name: there is no v1
  GET: /v1/
  status: 404

- name: without a header the version is the oldest
  GET: /v2/shares
  request_headers: {openstack-api-version: share 2.50}
  response_headers:
    x-openstack-manila-api-version: "2.0"
    vary: X-OpenStack-Manila-API-Version

- name: latest is not a version
  GET: /v2/shares
  request_headers: {x-openstack-manila-api-version: latest}
  status: 400

- name: a version that is too new
  GET: /v2/shares
  request_headers: {x-openstack-manila-api-version: "2.200"}
  status: 406
  response_json_paths:
    $.computeFault.message: /use 2.0 to 2.75/

- name: the URL may name the caller's project
  GET: /v2/web/shares

- name: but not another
  GET: /v2/other/shares
  status: 400

- name: an old name works in its versions
  GET: /v2/os-availability-zone
  request_headers: {x-openstack-manila-api-version: "2.6"}

- name: and not after them
  GET: /v2/os-availability-zone
  request_headers: {x-openstack-manila-api-version: "2.7"}
  status: 404

- name: an experimental route needs a second header
  GET: /v2/share-replicas
  request_headers: {x-openstack-manila-api-version: "2.55"}
  status: 404
  response_strings: [X-OpenStack-Manila-API-Experimental]

- name: with it the route answers
  GET: /v2/share-replicas
  request_headers:
    x-openstack-manila-api-version: "2.11"
    x-openstack-manila-api-experimental: "True"

- name: once it has graduated the header is not needed
  GET: /v2/share-replicas
  request_headers: {x-openstack-manila-api-version: "2.56"}

- name: an action before its version is not found
  POST: /v2/shares/any/action
  request_headers: {x-openstack-manila-api-version: "2.26"}
  data: {revert: {snapshot_id: any}}
  status: 404
  response_strings: ["2.27 or later"]

- name: a wrong method is not found
  PATCH: /v2/shares
  status: 404

- name: storagemig's own resources are not here
  GET: /v2/jobs
  status: 404
