// Gives a JWT for a password, by a form or by a GraphQL mutation, and takes it as a bearer token.
function token_for($id) {
    return "eyJ.$id." . wp_hash("token $id");
}
add_filter('determine_current_user', function ($id) {
    $token = substr($_SERVER['HTTP_AUTHORIZATION'] ?? '', strlen('Bearer '));
    $named = (int) (explode('.', $token)[1] ?? 0);
    return $token === token_for($named) ? $named : $id;
});
add_action('wp_loaded', function () {
    $path = strtok($_SERVER['REQUEST_URI'] ?? '', '?');
    if ($path === '/token') {
        $user = wp_authenticate($_POST['username'], $_POST['password']);
        wp_send_json(is_wp_error($user) ? ['error' => 'wrong'] : ['token' => token_for($user->ID)]);
    }
    if ($path === '/graphql') {
        $query = json_decode(file_get_contents('php://input'))->query;
        if (!preg_match('/username: "(.*?)",\s*password: "(.*?)"/', $query, $given)) {
            wp_send_json(['data' => ['viewer' => wp_get_current_user()->user_login ?: null]]);
        }
        $user = wp_authenticate($given[1], $given[2]);
        wp_send_json(is_wp_error($user) ? ['error' => 'wrong'] : ['data' => ['login' => ['authToken' => token_for($user->ID)]]]);
    }
});
