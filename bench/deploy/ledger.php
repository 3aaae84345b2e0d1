<?php
// The ledger app of the deploy test, for php-fpm.
$number = file_get_contents('php://input');
file_put_contents(getenv('LEDGER'), "$number\n", FILE_APPEND);
if ($number % 16 === 0) usleep(5000);
header('Content-Type: text/plain');
echo $number, ' ', getmypid();
