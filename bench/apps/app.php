<?php
function reply(string $body, string $type = 'text/plain'): void
{
    header("Content-Type: $type");
    header('Content-Length: ' . strlen($body));
    echo $body;
}

switch ($_SERVER['DOCUMENT_URI']) {
    case '/json':
        $items = json_decode(file_get_contents('php://input'), true)['items'];
        $summary = ['count' => count($items), 'total' => array_sum(array_column($items, 'price'))];
        reply(json_encode($summary), 'application/json');
        break;
    case '/blob':
        // PHP keeps nothing between requests, so it has to make the bytes each time.
        reply(str_repeat('0123456789abcdef', intdiv((int) $_SERVER['QUERY_STRING'], 16)));
        break;
    case '/upload':
        $input = fopen('php://input', 'r');
        for ($size = 0; !feof($input); $size += strlen(fread($input, 65536)));
        reply((string) $size);
        break;
    default:
        reply('Hello, world!');
}
