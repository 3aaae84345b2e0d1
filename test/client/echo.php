<?php
// Answers with what it was sent. ?status, ?log and ?bytes choose the rest of the reply.
if (isset($_GET['status'])) http_response_code((int) $_GET['status']);
if (isset($_GET['log'])) error_log($_GET['log']);
header('Set-Cookie: a=1', false);
header('Set-Cookie: b=2', false);
if (isset($_GET['bytes'])) exit(str_repeat('x', (int) $_GET['bytes']));
echo json_encode([
    'server' => $_SERVER,
    'sha256' => hash_file('sha256', 'php://input'),
    'pid' => getmypid(),
]);
