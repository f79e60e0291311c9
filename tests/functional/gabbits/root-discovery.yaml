# The root has no versions, and adds storagemig's own resources.

tests:
- name: the health check needs no token
  GET: /healthcheck
  request_headers: {x-auth-token: ""}

- name: nor does the API's description
  GET: /openapi.json
  request_headers: {x-auth-token: ""}
  response_json_paths:
    $.openapi: 3.1.0
    $.paths['/shares'].post['x-policy']: share:create

- name: no header is needed, and a version is ignored
  GET: /share-replicas
  request_headers: {x-openstack-manila-api-version: "2.0"}
  response_forbidden_headers: [x-openstack-manila-api-version]

- name: a wrong method gets the right ones
  PATCH: /shares
  status: 405
  response_headers:
    allow: GET, POST

- name: jobs are here
  GET: /jobs
  response_json_paths:
    $.jobs: []

- name: a retired copy is called that, though a job owns it
  DELETE: /retired-copies/nope
  request_headers: {x-auth-token: "admin:admin"}
  status: 404
  response_json_paths:
    $.itemNotFound.message: Retired copy nope could not be found.
