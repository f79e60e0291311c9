# Every error is one object, named after its kind, with a code and a message.

tests:
- name: no token
  GET: /shares
  request_headers: {x-auth-token: ""}
  status: 401
  response_json_paths:
    $.unauthorized.code: 401

- name: a policy refuses
  GET: /share-servers
  status: 403
  response_json_paths:
    $.forbidden.message: /share_server:index/

- name: no such share
  GET: /shares/nothing
  status: 404
  response_headers:
    content-type: application/json
    x-storagemig-error-code: not_found
    x-compute-request-id: /^req-/
    x-openstack-request-id: /^req-/
  response_json_paths:
    $.itemNotFound: {code: 404, message: Share nothing could not be found.}

- name: no such route
  GET: /nothing
  status: 404
  response_headers:
    x-storagemig-error-code: no_such_route

- name: a resource that only Manila has
  GET: /share-groups/detail
  status: 404
  response_json_paths:
    $.itemNotFound.message: storagemig does not have share groups.

- name: an action that only Manila has
  POST: /shares/any/action
  data: {soft_delete: null}
  status: 404
  response_json_paths:
    $.itemNotFound.message: storagemig does not have a recycle bin.

- name: a route that only Manila has
  POST: /snapshots/manage
  status: 404
  response_headers:
    x-storagemig-error-code: not_offered

- name: a body that is not JSON
  POST: /shares
  request_headers: {content-type: text/plain}
  data: "{"
  status: 400
  response_json_paths:
    $.badRequest.message: /not JSON/

- name: a body without its wrapper
  POST: /shares
  data: {size: 1}
  status: 422
  response_json_paths:
    $.computeFault.message: /must be {"share"/

- name: a wrong field is named
  POST: /shares
  data: {share: {share_proto: NFS, size: large}}
  status: 400
  response_json_paths:
    $.badRequest.message: /^share.size must be integer/

- name: a wrong action gets the right ones
  POST: /snapshots/any/action
  data: {nothing: {}}
  status: 400
  response_strings: ["There is no such action: nothing; choose from force_delete"]

- name: a network
  POST: /share-networks
  data: {share_network: {name: twin}}

- name: another of the same name
  POST: /share-networks
  data: {share_network: {name: twin}}

- name: a name that could mean either
  DELETE: /share-networks/twin
  status: 409
  response_json_paths:
    $.conflictingRequest.message: /use its id/
